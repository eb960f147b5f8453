"""A console that listens to a `VirtualFleet`, as `status --watch` would."""

from contextlib import contextmanager

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.console.health.planned import lacks_survey
from tests.support.virtual.link import MemoryLink
from tests.support.virtual.loop import VirtualLoop


@contextmanager
def watching(cameras):
    """The `Fleet` of a console that starts now. It is handed the survey of any pushed site."""
    fleet, loop = Fleet(cameras.site, cameras.clock), VirtualLoop(cameras.clock)
    topics = fleet.subscriptions(views=False)
    link = MemoryLink(
        cameras.broker, cameras.site.broker, "console", topics, fleet.receive, fleet.set_connected
    )

    def tick():
        if lacks_survey(fleet.site):
            fleet.add_survey(fleet.site.written.attach(cameras.site.survey))
        fleet.tick()
        loop.call_later(0.5, tick)

    loop.create_task(link.run())
    loop.call_soon(tick)
    try:
        yield fleet
    finally:
        link.close()
        loop.shut_down()


def status_of(cameras, listen_s=1.5):
    """The summary of a console that starts now, and listens for so long."""
    with watching(cameras) as fleet:
        cameras.run(listen_s)
        return fleet.summary()
