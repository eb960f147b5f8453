"""What is wrong between a fleet and its two brokers, as far as this console can see."""

from collections.abc import Iterator, Mapping

from sweepmesh.console.health.observations import Observations
from sweepmesh.console.health.wording import name_some
from sweepmesh.mqtt.messages.state import State


def lacking_spare(heard: Observations, live: Mapping[str, State]) -> Iterator[str]:
    """Each reason why the loss of one more broker would do harm."""
    if len(heard.brokers) < 2:
        return
    if away := [broker for broker in heard.brokers if not broker.up]:
        yield f"No spare broker is left, as far as this machine can tell. {away[0].problem}"
        return
    routes = {camera_id: heard.brokers.of_camera(camera_id) for camera_id in live}
    for broker in heard.brokers:
        if lone := [camera_id for camera_id, urls in routes.items() if urls == [broker.url]]:
            yield (
                f"No spare broker is left for {name_some(sorted(lone))}: only {broker.url} carries "
                f"{'them' if lone[1:] else 'it'}. Check the network, and that each was installed "
                "with the standby's address."
            )
    running = max((state.revision for state in live.values()), default=0)
    holders = [broker for broker in heard.brokers if (broker.revision or 0) >= running]
    for broker in heard.brokers:
        # A broker sends the site before any state, so by now it has shown what it holds.
        if holders and broker.heard_at and broker not in holders:
            yield (
                f"The broker at {broker.url} lacks revision {running} of the site. "
                "Send the site again with `sweepmesh push`."
            )


def split_pairs(heard: Observations, live: Mapping[str, State]) -> list[tuple[str, str]]:
    """The neighbours that have no broker in common."""
    if len(heard.brokers) < 2:
        return []
    routes = {camera_id: set(heard.brokers.of_camera(camera_id) or ()) for camera_id in live}
    pairs = {
        (min(camera_id, edge.to), max(camera_id, edge.to))
        for camera_id, state in live.items()
        for edge in state.edges
        if routes[camera_id] and routes.get(edge.to) and not routes[camera_id] & routes[edge.to]
    }
    return sorted(pairs)


def describe_split(pairs: list[tuple[str, str]]) -> str:
    names = name_some(f"{first} and {second}" for first, second in pairs)
    return (
        f"These neighbours have no broker in common, so each covers for the other: {names}. "
        "Their laps are longer until that is mended."
    )
