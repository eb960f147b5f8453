"""One agent as a whole process: signals, systemd and the last checks before it starts."""

import logging
import signal
from pathlib import Path

from sweepmesh.errors import InputError, shown
from sweepmesh.node.agent import Agent
from sweepmesh.node.systemd import notify
from sweepmesh.signals import on_signal
from sweepmesh.site.model import Camera


def check_port(camera: Camera, port: str | None) -> None:
    """A port typed on the command line must be there now.

    One in the site file need not be: on a pole, an adapter may appear after the service starts,
    and until it does the node says that it is out.
    """
    if port is None:
        if camera.profile.ideal:
            logging.warning("Camera %s has the ideal profile: no head will move.", camera.id)
    elif camera.profile.ideal:
        raise InputError(
            "--port",
            f"is {shown(port)}, but camera {shown(camera.id)} has the ideal profile, which drives "
            "nothing. Give it a profile from `sweepmesh head list`.",
        )
    elif port.startswith(("/", ".")) and not Path(port).exists():
        raise InputError(
            "--port", f"{shown(port, 200)} does not exist. Check the cable and the device's name."
        )


async def serve(agent: Agent) -> None:
    def stop() -> None:
        notify("STOPPING=1")
        agent.stop()

    for number in (signal.SIGTERM, signal.SIGINT):
        on_signal(number, stop)
    notify("READY=1")  # not once the broker answers, or an outage would be a failed start
    await agent.run()
