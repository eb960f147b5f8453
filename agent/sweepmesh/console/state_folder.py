"""The folder in which `up` and `dashboard` keep what outlasts a restart, and the locks on it."""

import errno
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError, shown

_DISK_TROUBLE = (errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO)


def default_state_dir(site_name: str) -> Path:
    """systemd's folder for the service, or else the user's; in either, one for each site."""
    if chosen := os.environ.get("STATE_DIRECTORY"):
        return Path(chosen.split(os.pathsep)[0], site_name)
    if base := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME"):
        return Path(base, "sweepmesh", site_name)
    usual = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
    try:
        return Path.home() / usual / "sweepmesh" / site_name
    except RuntimeError:
        raise InputError("--state-dir", "is needed, as this user has no home folder.") from None


class StateFolder:
    """A wrong path is an `InputError`. A failing disk is a warning: the patrol can do without."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._locks: dict[str, int] = {}
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            os.close(self._open("~lock"))
        except OSError as error:
            if error.errno not in _DISK_TROUBLE:
                reason = "It is a file" if error.errno == errno.EEXIST else error.strerror
                raise InputError(
                    path, f"cannot hold the state: {reason}. Name another with --state-dir."
                ) from None
            logging.warning("Cannot write to %s: %s. Check the disk.", path, error.strerror)

    def _open(self, name: str) -> int:
        return os.open(self.path / name, os.O_RDWR | os.O_CREAT, 0o600)

    def lock(self, name: str) -> bool:
        """False if another process has it. It is ours until `release`, or until we end."""
        if sys.platform == "win32" or name in self._locks:
            return True
        import fcntl

        with suppress(OSError):  # not every disk has locks
            self._locks[name] = self._open(f"{name}~lock")  # no id can hold a ~
            try:
                fcntl.flock(self._locks[name], fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.release(name)
                return False
        return True

    def claim(self, camera_id: str) -> None:
        """Two agents would fight over the head. On a disk with no locks they show as twins."""
        if not self.lock(camera_id):
            raise InputError(
                self.path,
                f"is in use by another `sweepmesh up`, which runs camera {shown(camera_id)}. "
                "Stop that one, or give each its own cameras with --camera.",
            )

    def release(self, name: str) -> None:
        if (descriptor := self._locks.pop(name, None)) is not None:
            os.close(descriptor)
