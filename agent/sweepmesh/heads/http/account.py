"""A user's login at one server, and the pause that follows when it is refused."""

import math
from contextlib import suppress
from pathlib import Path

from sweepmesh.errors import InputError
from sweepmesh.files import read_text
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.http.refusals import Refusals

_MAX_PASSWORD_BYTES = 4096


class LoginError(HeadError):
    """The server wants a login that we do not have."""


class NoLoginError(LoginError):
    """None was given."""


class Account:
    """`who` names the server at the start of a sentence. No message holds the password."""

    def __init__(
        self,
        who: str,
        username: str | None,
        password_file: Path | None,
        key_prefix: str = "driver.",
    ) -> None:
        self.username = username or ""
        self.password = ""  # as last read
        self._who, self._password_file, self._key_prefix = who, password_file, key_prefix

    def read_password(self) -> None:
        if not (self.username and self._password_file):
            raise NoLoginError(
                f"{self._who} needs a login. Give the camera "
                'driver = { username = "NAME", password_file = "FILE" } in the site file.'
            )
        try:
            self.password = read_text(self._password_file, _MAX_PASSWORD_BYTES).rstrip("\n")
        except InputError:
            # Not named: someone may have typed the password itself there.
            raise LoginError(
                f"{self._who} needs a login, but {self._key_prefix}password_file cannot be read "
                "as text. Check the path, which starts from the site file's folder, and its "
                "permissions."
            ) from None

    def edition(self) -> str:
        """Tells one saving of the password file from another."""
        with suppress(OSError, ValueError):
            if self._password_file:
                found = self._password_file.stat()
                return f"{found.st_ino} {found.st_mtime_ns}"
        return ""

    def must_wait(self, refusals: Refusals) -> bool:
        refusals.reload()
        return refusals.wait_s(self.edition()) > 0

    def refused(self, refusals: Refusals, remedy: str, purpose: str = "") -> LoginError:
        # In fives, so that a fault that is logged when its words change is not logged often.
        minutes = 5 * math.ceil(refusals.wait_s(self.edition()) / 300)
        sooner = ", or when the password file is saved again" if refusals.tries_left() > 0 else ""
        return LoginError(
            f"{self._who} refused the login of {self.username!r}{purpose}. {remedy} To keep "
            f"the account from being locked, the next try is within {minutes} minutes{sooner}."
        )
