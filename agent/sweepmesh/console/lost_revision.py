"""Gets back the revision that the cameras run, when the broker has forgotten it."""

import asyncio
from contextlib import suppress

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.messages.recovery import WITNESSES
from sweepmesh.mqtt.transport.recovery import recover_push
from sweepmesh.site.file.address import Broker
from sweepmesh.survey.shipped import cache_survey_in


def lost_revisions(fleet: Fleet) -> set[int]:
    """Those that we lack, and that are newer than any running one that we have."""
    running = {state.revision for state in fleet.live_states().values()}
    known = max(running & fleet.sites.keys(), default=0)
    return {number for number in running if number > known}


async def recover(fleet: Fleet, broker: Broker) -> None:
    """One attempt. The fleet takes the revision as if the broker had kept it."""
    cameras = {name for site in fleet.sites.values() for name in site.cameras}
    # Where there are no logins anyone can push, so a camera that is on its own may be believed.
    possible = cameras if broker.has_login else cameras & fleet.live_states().keys()
    witnesses = 1 if len(possible) == 1 else WITNESSES
    with suppress(SweepmeshError):
        wanted = lost_revisions(fleet)
        if payload := await recover_push(fleet.topics, broker, cameras, wanted, witnesses):
            await asyncio.to_thread(cache_survey_in, payload)
            fleet.receive(fleet.topics.site, payload, True)
