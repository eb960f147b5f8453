"""Every topic, built in one place. `docs/interfaces.md` has the payloads."""

from dataclasses import dataclass
from typing import Literal

CameraLeaf = Literal[
    "state", "availability", "view", "twin", "probe", "reply", "alert", "revision", "parked", "copy"
]


@dataclass(frozen=True)
class Topics:
    """The topics of one site. Pass "+" as a camera to match them all."""

    site_name: str

    @property
    def root(self) -> str:
        return f"sweepmesh/{self.site_name}"

    @property
    def site(self) -> str:
        """The operator's newest site revision, retained."""
        return f"{self.root}/site"

    def survey_index(self, digest: str) -> str:
        """What there is of one survey. The operator writes this and the next two, retained."""
        return f"{self.root}/survey/{digest}/index"

    def survey_part(self, digest: str, camera: str) -> str:
        return f"{self.root}/survey/{digest}/camera/{camera}"

    def survey_piece(self, digest: str, number: int) -> str:
        return f"{self.root}/survey/{digest}/whole/{number}"

    def camera(self, camera: str, leaf: CameraLeaf) -> str:
        """What a camera says. Only that camera may write here."""
        return f"{self.root}/camera/{camera}/{leaf}"

    def command(self, camera: str) -> str:
        """What the operator tells a camera."""
        return f"{self.root}/command/{camera}"

    @property
    def snapshots(self) -> str:
        """Apart from what else a camera says, since only the operator may read pictures."""
        return f"{self.root}/snapshot"

    def snapshot(self, camera: str) -> str:
        return f"{self.snapshots}/{camera}"

    @property
    def consoles(self) -> str:
        """One level below, each console tells of its own troubles."""
        return f"{self.root}/console"

    @property
    def health(self) -> str:
        """The whole site's, which a console writes for Home Assistant."""
        return f"{self.root}/health"

    def patrol_switch(self, camera: str) -> str:
        """ON or OFF, from Home Assistant."""
        return f"{self.root}/switch/{camera}"

    def sighting(self, camera: str) -> str:
        """What a detector saw through a camera."""
        return f"{self.root}/sighting/{camera}"

    def split(self, topic: str) -> tuple[str, str]:
        """The camera and the leaf of a topic made by `camera`."""
        camera, _, leaf = topic.removeprefix(f"{self.root}/camera/").partition("/")
        return camera, leaf
