"""News as a guard needs it: the place first, then the cause, then who is covering."""

import re
from collections.abc import Iterable, Iterator

from sweepmesh.console.alerts.announcer import Began, Ended, Sighted
from sweepmesh.console.alerts.concerns import BROKER
from sweepmesh.console.alerts.messages import Message, Tone, cut_to_size
from sweepmesh.console.health.coverage import cover_all
from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.needs import SLIPS
from sweepmesh.console.health.planned import NOTICEABLE_M
from sweepmesh.console.health.strip_index import on_paths
from sweepmesh.console.health.troubles import OutageCause, Trouble, describe_trouble
from sweepmesh.console.text import duration, printable
from sweepmesh.site.intervals import intersection
from sweepmesh.site.model import Site
from sweepmesh.site.places import Place

_MOST_NAMED = 10
_MOST_PLACES = 4  # that get a sentence each
_LONGEST_NAME = 80
_OF_SEVERAL = {
    OutageCause.OFFLINE: "do not answer",
    OutageCause.FAULT: "have head faults",
    OutageCause.STOPPED: "were stopped",
    OutageCause.STARTING: "are slow to start",
    OutageCause.HELD: "are held off their patrols",
    OutageCause.PARKED: "are parked",
    OutageCause.BLIND: "are blind",
    OutageCause.MOVED: "have been moved",
}
_NO_BROKER = (
    "Contact with the cameras is lost, because the broker does not answer. They can patrol "
    "without it, but nobody will be told if one fails."
)


def camera_name(site: Site, camera_id: str) -> str:
    camera = site.cameras.get(camera_id)
    return _short((camera and camera.settings.label) or camera_id)


def places_of_any_period(site: Site) -> dict[str, Place]:
    periods = (site.written, *site.written.periods.values())
    return {key: place for each in periods for key, place in each.places.items()}


def tell_began(fleet: Fleet, began: list[Began]) -> Message:
    troubles = [each.trouble for each in began]
    if any(trouble.cause == OutageCause.BROKER for trouble in troubles):
        return _message(fleet, "no contact with the cameras", [_NO_BROKER], "failure")
    unwatched = _earliest(trouble.unwatched for trouble in troubles)
    late = _earliest(trouble.late for trouble in troubles)
    late = {place: since for place, since in late.items() if place not in unwatched}
    sentences = [*_unseen(fleet, unwatched), *_late(fleet, late), *_causes(fleet, began)]
    covering = sorted({name for trouble in troubles for name in trouble.covering})
    if unwatched:
        them = "those places" if len(unwatched) > 1 else "it"
        if unwatched.keys() & set(_within_sight(fleet)):
            sentences.append(f"No other camera has taken {them} over.")
        else:
            sentences.append(f"No other camera can see {them}.")
    if covering:
        ground = "the rest of the ground" if unwatched else "the ground"
        sentences.append(f"{_cameras(fleet.site, covering)} {_is(covering)} covering {ground}.")
    if unwatched:
        return _message(fleet, "ground is unwatched", sentences, "failure")
    has_camera = any(trouble.camera for trouble in troubles)
    return _message(fleet, "camera trouble" if has_camera else "ground is late", sentences)


def tell_ended(fleet: Fleet, ended: list[Ended]) -> Message:
    site, troubles = fleet.site, [outage.trouble for outage in fleet.outages.open]
    sentences = ["Contact with the cameras is back."] if BROKER in (e.key for e in ended) else []
    places = sorted({place for each in ended for place in each.places})
    states = {
        "still unwatched": {place for trouble in troubles for place in trouble.unwatched},
        "still seen too seldom": {place for trouble in troubles for place in trouble.late},
        "not to be watched now": set(places) - site.places.keys(),
        "watched again": set(places),
    }
    remains = not (states["still unwatched"] | states["still seen too seldom"]).isdisjoint(places)
    for state, members in states.items():
        if named := [place for place in places if place in members]:
            sentences.append(f"{_places(site, named)} {_is(named)} {state}.")
            places = [place for place in places if place not in members]
    cameras = [e.key.removeprefix("camera/") for e in ended if e.key.startswith("camera/")]
    still_out = [trouble for trouble in troubles if trouble.camera in cameras]
    back = [c for c in cameras if c in site.cameras and all(t.camera != c for t in still_out)]
    if back:
        sentences.append(f"{_cameras(site, back)} {_is(back)} back on patrol.")
    if removed := [name for name in cameras if name not in site.cameras]:
        sentences.append(f"{_cameras(site, removed)} {_is(removed)} no longer part of the site.")
    sentences += _causes(fleet, [Began(trouble, False) for trouble in still_out])
    if lasted_s := max(each.lasted_s or 0.0 for each in ended):
        sentences.append(f"It lasted {duration(lasted_s)}.")
    if still_out or remains:
        return _message(fleet, "an alert is partly over", sentences, "info")
    return _message(fleet, "an alert is over", sentences, "success")


def tell_sighted(fleet: Fleet, sighted: list[Sighted]) -> Message:
    sentences = [
        each.text if each.times == 1 else f"{each.text} That makes {each.times} sightings there."
        for each in sighted[:_MOST_NAMED]
    ]
    if more := sighted[_MOST_NAMED:]:
        sentences.append(f"There were sightings in {len(more)} more places.")
    message = _message(fleet, "sighting", sentences)
    message.is_sighting = True
    return message


def _message(fleet: Fleet, title: str, sentences: list[str], tone: Tone = "warning") -> Message:
    body = " ".join(re.sub("^the line from ", "The line from ", each) for each in sentences)
    return Message(f"{fleet.site.name}: {title}", cut_to_size(printable(body)), tone)


def _earliest(each: Iterable[dict[str, float]]) -> dict[str, float]:
    found: dict[str, float] = {}
    for places in each:
        for place, since in places.items():
            found[place] = min(found.get(place, since), since)
    return found


def _unseen(fleet: Fleet, unwatched: dict[str, float]) -> Iterator[str]:
    """The longest first. Of a place that is not wholly lost, it says so."""
    places, whole = sorted(unwatched, key=unwatched.__getitem__), _wholly_lost(fleet)
    for place in places[:_MOST_PLACES]:
        name = _places(fleet.site, [place])
        waited = duration(fleet.clock() - unwatched[place])
        yield f"{name if place in whole else f'Part of {name}'} has not been seen for {waited}."
    if more := places[_MOST_PLACES:]:
        yield f"Ground is unwatched on {_places(fleet.site, more)} too."


def _late(fleet: Fleet, late: dict[str, float]) -> Iterator[str]:
    needs = {need.place.id: need for need in fleet.verdict().needs} if late else {}
    places = sorted(late, key=late.__getitem__)
    for place in places[:_MOST_PLACES]:
        name, need = _places(fleet.site, [place]), needs.get(place)
        if need is None:
            yield f"{name} has waited {duration(fleet.clock() - late[place])} to be seen."
        elif need.why == SLIPS:
            yield f"Someone who keeps moving could get through {name} unseen."
        else:
            wait_s = max(need.wait_s or 0.0, need.promised_s or 0.0)
            wanted = f"{name} should be seen every {need.max_wait_s:g} s"
            yield f"{wanted}, and waits up to {wait_s:.1f} s."
    if more := places[_MOST_PLACES:]:
        yield f"{_places(fleet.site, more)} {_is(more)} seen too seldom as well."


def _causes(fleet: Fleet, began: list[Began]) -> Iterator[str]:
    """With no fault's detail, which may give a camera's address and means little to a guard."""
    by_cause: dict[OutageCause, list[Trouble]] = {}
    unsteady = [each.trouble.camera for each in began if each.unsteady and each.trouble.camera]
    for trouble, _ in began:
        if trouble.camera:
            by_cause.setdefault(trouble.cause, []).append(trouble)
    for cause, troubles in by_cause.items():
        names = _cameras(fleet.site, [trouble.camera or "" for trouble in troubles])
        if len(troubles) > 1:
            yield f"{names} {_OF_SEVERAL.get(cause, 'are out')}."
        else:
            yield describe_trouble(fleet, troubles[0])
    if unsteady:
        keeps = "keep" if len(unsteady) > 1 else "keeps"
        yield f"{_cameras(fleet.site, unsteady)} {keeps} dropping out."


def _wholly_lost(fleet: Fleet) -> set[str]:
    """The places of which nobody watches any of the ground that the plan covers."""
    left_m: dict[str, float] = {}
    for found in cover_all(fleet):
        for sign, parts in ((1, found.planned.covered), (-1, found.lost)):
            for stretch in (s for part in parts for s in on_paths(found.planned.strip, *part)):
                place = fleet.site.place_of[stretch.path].id
                left_m[place] = left_m.get(place, 0.0) + sign * stretch.length_m
    return {place for place, metres in left_m.items() if metres < 0.1}


def _within_sight(fleet: Fleet) -> Iterator[str]:
    """The places with lost ground that a camera on patrol is planned to be able to see."""
    for found in cover_all(fleet):
        planned = found.planned
        for name in planned.keepers if found.lost else ():
            record = fleet.cameras.get(name)
            if record is None or not record.patrols or planned.strip.key in record.declined:
                continue
            ground = (
                [planned.visible[name]] if name in planned.visible else planned.standby_of(name)
            )
            for part in intersection(ground, found.lost, NOTICEABLE_M):
                yield from (fleet.site.place_of[s.path].id for s in on_paths(planned.strip, *part))


def _cameras(site: Site, ids: list[str]) -> str:
    return _listed([camera_name(site, camera_id) for camera_id in ids])


def _places(site: Site, ids: list[str]) -> str:
    return _listed([_place_name(site, place) for place in ids])


def _place_name(site: Site, place_id: str) -> str:
    """An edge with no label has only its key, such as dock~gate."""
    if (place := places_of_any_period(site).get(place_id)) and place.label:
        return _short(place.label)
    edges = (edge for each in (site.written, *site.written.periods.values()) for edge in each.edges)
    if edge := next((edge for edge in edges if edge.key == place_id), None):
        first, second = (camera_name(site, end) for end in edge.between)
        return f"the line from {first} to {second}"
    return place_id


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 3]}..."


def _is(names: list[str]) -> str:
    return "are" if len(names) > 1 else "is"
