"""A push must not turn a real head into a simulated one unasked: a dropped line would do it."""

from contextlib import suppress

from sweepmesh.errors import InputError
from sweepmesh.mqtt.messages.revision import Push, read_revision, site_in
from sweepmesh.mqtt.messages.state import State
from sweepmesh.provision.rollout import Rollout
from sweepmesh.site.model import Site
from sweepmesh.sweep.routes.route import RoutePlanner


def check_simulated(rollout: Rollout, provisioned: Site | None, allowed: bool) -> list[str]:
    """The cameras that may give up a real head under the new site. Raises `InputError`."""
    site, states = rollout.site, rollout.before
    last: Push | None = None
    last_site = None
    with suppress(InputError):
        last = read_revision(rollout.on_broker)
        last_site = site_in(last)

    def drives_a_head(camera_id: str) -> bool:
        state = states.get(camera_id)
        if state and state.simulated is not None:
            return not state.simulated
        if last and last_site and (state is None or state.revision == last.revision):
            return _has_real_head(last_site, camera_id)
        if (
            provisioned
            and not (state and state.revision)
            and _has_real_head(provisioned, camera_id)
        ):
            return True
        return state is not None and _moves_like_a_head(state, site, camera_id)

    ideal = [camera.id for camera in site.cameras.values() if camera.profile.ideal]
    losing = [camera_id for camera_id in ideal if drives_a_head(camera_id)]
    loss = "gives the ideal profile to {}, so a real head would stop moving. Put the profile back"
    if old := [name for name in losing if rollout.is_first_release(name)]:
        raise InputError(
            site.source,
            f"{loss.format(', '.join(old))}. To simulate it, upgrade that node first: its version "
            "would never start again if it runs with --port.",
        )
    if losing and not allowed:
        raise InputError(
            site.source, f"{loss.format(', '.join(losing))}, or push with --allow-simulated."
        )
    return [name for name in ideal if allowed or (last and name in last.may_simulate)]


def _has_real_head(site: Site, camera_id: str) -> bool:
    return camera_id in site.cameras and not site.cameras[camera_id].profile.ideal


def _moves_like_a_head(state: State, site: Site, camera_id: str) -> bool:
    """A node of the first release does not say. But a head has faults, end stops and inertia."""
    ideal = RoutePlanner(site, camera_id).model
    blind = any(e.blind_m for e in state.edges) and not any(s.blind_m for s in ideal.spans)
    return state.reason == "fault" or blind or state.overhead_s > ideal.overhead_s + 1e-6
