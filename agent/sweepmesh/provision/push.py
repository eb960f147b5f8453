"""`sweepmesh push`: publish a site as a revision, and wait until the cameras sweep it."""

import asyncio
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.registry import driver_settings
from sweepmesh.mqtt.messages.revision import next_number, number_of, pack, stamp_of
from sweepmesh.mqtt.transport.carriers import Carrier
from sweepmesh.mqtt.transport.link import Link, connected
from sweepmesh.provision.consent import check_simulated
from sweepmesh.provision.layout import note_push
from sweepmesh.provision.old_nodes import check_old_nodes
from sweepmesh.provision.rollout import Rollout, Verdict
from sweepmesh.provision.survey_upload import ACL_REMEDY, clear_unused, survey_messages, upload
from sweepmesh.site.credentials import provisioned_site
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site
from sweepmesh.survey import Progress, best_start, needs_survey, surveyed_from
from sweepmesh.survey.shipped import folders_of, running_survey
from sweepmesh.survey.store.cache import store_survey
from sweepmesh.survey.store.folders import provisioned_surveys
from sweepmesh.survey.store.lock import read_lock, write_lock

_RETAINED_S = 0.3  # MQTT does not mark the last retained message; a late one costs a second round
_HEARTBEAT_S = 1.5
_ECHO_S = 10.0
_OUTAGE_S = 2.0  # how long the broker may be away before we give up
_ROUNDS = 3


@dataclass(frozen=True)
class Result:
    revision: int
    cameras: dict[str, Verdict]
    all_faulty: bool = False
    notes: tuple[str, ...] = ()

    @property
    def problem(self) -> str | None:
        outcomes = [verdict.outcome for verdict in self.cameras.values()]
        stopped = sum(outcome in ("fault", "idle") for outcome in outcomes)
        left = sum(outcome not in ("taken", "removed", "off") for outcome in outcomes) - stopped
        problems = []
        if left:
            problems.append(f"{left} of {len(outcomes)} cameras did not take it.")
        if stopped:
            problems.append(f"{stopped} of {len(outcomes)} cameras took it and are not sweeping.")
        elif self.all_faulty:
            problems.append("Every camera that took it has a fault.")
        if problems:
            return " ".join([*problems, "Mend that and push again, or push the earlier file."])
        if "taken" not in outcomes:
            return (
                "No camera is on; the revision waits on the broker. If some should be, check the "
                "broker's address and the site's name, which a push cannot change."
            )
        return None


async def push(
    site: Site,
    broker: Broker,
    wait_s: float,
    credentials: Path | None = None,
    allow_simulated: bool = False,
    progress: Progress | None = None,
) -> Result:
    """`wait_s` bounds the wait for cameras that are on. `InputError` means nothing was sent.

    The site's lock is written once the broker has the revision.
    """
    _check_drivers(site)
    provisioned = provisioned_site(site, credentials)
    pack(replace(site, survey=None), 0)  # one that is too large is refused before dialling
    site = await _with_survey(site, broker, progress)
    survey = survey_messages(site)
    notes: list[str] = []
    pack(site, next_number([]))  # and again, with all that its survey adds
    stamp = max(stamp_of(site), stamp_of(provisioned or site))
    rollout = Rollout(site, highest=stamp, newest_stamp=stamp)
    async with connected(broker, rollout.subscriptions(), rollout.receive, "push") as link:
        link.subscribe(rollout.subscriptions(), optional=[rollout.topics.survey_index("+")])
        await _hear_the_fleet(link, rollout)
        notes += await asyncio.to_thread(check_old_nodes, site, rollout.versions())
        may_simulate = check_simulated(rollout, provisioned, allow_simulated)
        if survey and (url := await _upload(link, survey, notes)):
            dropped = f"The broker at {url} drops what is sent under {rollout.topics.root}/survey/"
            if site.surveyed:
                raise SweepmeshError(f"{dropped}, so nothing was sent. {ACL_REMEDY}")
            site = replace(site, survey=None)
            notes.append(f"{dropped}, so the site went without its home cuts. {ACL_REMEDY}")
        for _ in range(_ROUNDS):
            number = next_number([rollout.highest])
            rollout.offer(number)
            payload = pack(site, number, rollout.newest_stamp, may_simulate)
            await _publish(link, rollout, payload, max(wait_s, _ECHO_S))
            await asyncio.to_thread(_keep_survey, site)
            if provisioned and credentials:
                note_push(credentials, number)
            await _until(link, lambda: rollout.settled, wait_s)
            if not (link.up or rollout.settled):
                raise SweepmeshError(
                    f"{link.problem} It had revision {number}, but whether the cameras took "
                    "that is not known. Push again."
                )
            if all(verdict.outcome != "older" for verdict in rollout.verdicts().values()):
                break
        notes += await _brokers_that_missed(link, number)
        if number_of(rollout.on_broker) == number:  # or else somebody has pushed since
            clear_unused(link, rollout.topics, rollout.surveys, rollout.surveys_in_use())
        return Result(number, rollout.verdicts(), rollout.all_faulty, tuple(notes))


async def _with_survey(site: Site, broker: Broker, progress: Progress | None) -> Site:
    """It starts from the lock, or else from the survey that the fleet runs or was given."""
    if not needs_survey(site):
        return site
    start = read_lock(site) or await running_survey(site, broker)
    start = start or best_start(site, provisioned_surveys(folders_of(site, broker)))
    try:
        return surveyed_from(site, start, progress)
    except ModuleNotFoundError:
        if site.surveyed:
            raise
        return site  # on the base install, a site of edges goes without home cuts


def _keep_survey(site: Site) -> None:
    if site.survey:
        write_lock(site)
        store_survey(site.survey)  # for a console on this machine that has another site file


def _check_drivers(site: Site) -> None:
    for camera in site.cameras.values():
        if not camera.profile.ideal:
            try:
                driver_settings(camera.profile, camera.settings.driver)
            except InputError as error:
                problems = (f"camera {camera.id!r}: {problem}" for problem in error.problems)
                raise InputError(site.source, *problems) from None


async def _hear_the_fleet(link: Link, rollout: Rollout) -> None:
    await asyncio.sleep(_RETAINED_S)

    def all_heard() -> bool:
        return all(name in rollout.before for name, online in rollout.online.items() if online)

    await _until(link, all_heard, _HEARTBEAT_S)
    if not link.up:
        raise SweepmeshError(f"{link.problem} Nothing was sent.")


async def _upload(link: Link, survey: Mapping[str, bytes], notes: list[str]) -> str | None:
    """To each broker that answers. Returns the URL of one whose ACL drops the survey."""
    brokers = link.reached
    results = await asyncio.gather(*(upload(b, survey) for b in brokers), return_exceptions=True)
    for broker, result in zip(brokers, results, strict=True):
        if isinstance(result, SweepmeshError) and True in results:
            notes.append(
                f"The broker at {broker.url} lacks the survey. See its log, and push again."
            )
        elif isinstance(result, BaseException):
            raise result
        elif not result:
            return broker.url
    return None


async def _brokers_that_missed(link: Link, number: int) -> list[str]:
    """A note for each. One broker is enough for a push, but the other then holds an old site."""
    if len(link.carriers) == 1:
        return []

    def missed() -> list[Carrier]:
        return [broker for broker in link.carriers if (broker.revision or 0) < number]

    await _until(link, lambda: not any(broker.up for broker in missed()), _OUTAGE_S)
    refused = "Check its ACL and its max_packet_size."
    return [
        f"The broker at {broker.url} does not have this revision, and a camera that only it "
        f"carries counts as off. {broker.problem or refused} Then push again."
        for broker in missed()
    ]


async def _publish(link: Link, rollout: Rollout, payload: bytes, timeout_s: float) -> None:
    """Returns once the broker has passed it back to us."""
    link.publish(rollout.topics.site, payload, qos=1, retain=True)

    def lost() -> bool:
        return not (link.up or link.hung)

    await _until(link, lambda: rollout.echoed or lost(), timeout_s)
    if rollout.echoed:
        return
    if link.hung:
        raise SweepmeshError(f"{link.problem} Then push again.")
    if lost():
        where = " and ".join(link.broker.urls)
        raise SweepmeshError(
            f"The broker at {where} hung up on a message of {len(payload)} bytes. "
            "Raise its max_packet_size, or see its log, and push again."
        )
    raise SweepmeshError(
        f"The broker did not pass the revision on to {rollout.topics.site}. Only the "
        "operator may write there: use --credentials DIR/operator, and check the ACL."
    )


async def _until(link: Link, condition: Callable[[], bool], timeout_s: float) -> None:
    """Wait for `condition`, but not for a broker that stays away."""
    began = up_at = time.monotonic()
    while not condition() and (now := time.monotonic()) - began < timeout_s:
        if link.up:
            up_at = now
        elif now - up_at > _OUTAGE_S:
            return
        await asyncio.sleep(0.05)
