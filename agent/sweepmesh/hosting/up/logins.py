"""How each agent, and the dashboard, logs in to the broker."""

from dataclasses import dataclass
from pathlib import Path

from sweepmesh.site.credentials import login_folder
from sweepmesh.site.file.address import Broker


@dataclass(frozen=True)
class Logins:
    """A provisioned broker lets a login speak for one camera only, so each has its own."""

    console: Broker
    credentials: Path | None = None

    def of_camera(self, camera_id: str) -> Broker:
        if self.credentials is None:
            return self.console
        return self.console.with_credentials(login_folder(self.credentials, camera_id))
