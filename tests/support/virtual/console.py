"""What `sweepmesh status` would say of a virtual fleet."""

from sweepmesh.console.health.fleet import Fleet
from tests.support.virtual.link import MemoryLink
from tests.support.virtual.loop import VirtualLoop


def status_of(fleet, listen_s=1.5):
    """The summary of a console that starts now, and listens for so long."""
    console, loop = Fleet(fleet.site, fleet.clock), VirtualLoop(fleet.clock)
    listening = console.subscriptions(views=False), console.receive, console.set_connected
    loop.create_task(MemoryLink(fleet.broker, fleet.site.broker, "console", *listening).run())
    for _ in range(round(listen_s / 0.5)):
        fleet.run(0.5)
        console.tick()
    summary = console.summary()
    loop.shut_down()
    return summary
