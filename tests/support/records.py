"""A made-up record of any length, written as a recorder would write it."""

import random

from sweepmesh.console.record import store
from sweepmesh.console.record.rows import (
    HOUR_S,
    Batch,
    CameraFacts,
    CameraHour,
    EventRow,
    OutageRow,
    PlaceHour,
    Second,
    Terms,
)


def write_record(folder, site, start, hours, outages_a_day=2, sightings_an_hour=1, slow=(), seed=0):
    """Waits differ from minute to minute. The places in `slow` are late in every round."""
    rng, cameras = random.Random(seed), list(site.cameras)
    places = [Terms(p.id, p.name, p.max_wait_s, 0.0, 1.0) for p in site.places.values()]
    facts = [
        CameraFacts(c.id, c.settings.label or c.id, False, False) for c in site.cameras.values()
    ]
    first, batch = start // HOUR_S, Batch(site.name)
    for hour in range(first, first + hours):
        at = hour * HOUR_S
        batch.recorded[0, at] = at + HOUR_S
        for terms in places:
            batch.places[0, hour, terms] = _place_hour(terms, terms.id in slow, rng)
        for camera in facts:
            moves = rng.choices(range(8, 13), k=60)
            batch.cameras[0, hour, camera] = CameraHour(moves, 600 * (hour - first + 1))
        if rng.random() < outages_a_day / 24:
            _add_outage(batch, hour, rng.choice(places), rng.sample(cameras, 2), rng)
        for n in range(sightings_an_hour):
            camera, place = rng.choice(cameras), rng.choice(places)
            words = f"{camera} saw: person, 12 m along {place.name}."
            event = EventRow(
                at + rng.randrange(HOUR_S), "sighting", [camera], words, place.id, 1.5, 2.5
            )
            batch.events[0, hour * 1000 + n] = event
        if hour % 24 == 0 or hour == first + hours - 1:
            batch.events[0, -hour] = EventRow(at, "action", cameras[:1], "Held for 60 s.")
            store.write(folder / store.FILE_NAME, batch)
            batch = Batch(site.name)


def _place_hour(terms, slow, rng):
    usual = round(terms.max_wait_s * (13 if slow else 9.4))
    waits = rng.choices(range(usual - 9, usual + 1), k=60)
    seconds = bytearray([Second.IN_TIME]) * HOUR_S
    for start in range(0, HOUR_S - 20, 13) if slow else ():
        start, late_s = start + rng.randrange(2), rng.randrange(2, 5)
        seconds[start : start + late_s] = [Second.LATE] * late_s
    return PlaceHour(seconds, waits, (1.5, 2.5))


def _add_outage(batch, hour, terms, cameras, rng):
    start, length_s = rng.randrange(3000), rng.randrange(60, 600)
    suffered = [terms.id] if rng.random() < 0.3 else []
    span = hour * HOUR_S + start, hour * HOUR_S + start + length_s
    outage = OutageRow(*span, True, "offline", cameras[:1], "", cameras[1:], suffered, suffered)
    batch.outages[0, hour] = outage
    if suffered:
        row = batch.places[0, hour, terms]
        row.seconds[start : start + length_s] = [Second.LATE] * length_s
        row.waits[(start + length_s) // 60] = round(10 * (length_s + terms.max_wait_s))
