"""A Wi-Fi network for a card that was imaged without one, as NetworkManager stores it."""

import os
import re
import uuid
from dataclasses import dataclass, field
from pathlib import Path

from sweepmesh.errors import InputError, shown
from sweepmesh.files import read_text

_COUNTRY_WORD = "cfg80211.ieee80211_regdom="


@dataclass(frozen=True)
class Wifi:
    name: str
    country: str
    password: str = field(repr=False)

    def __post_init__(self) -> None:
        if not 1 <= len(os.fsencode(self.name)) <= 32:
            raise InputError(
                "--wifi", f"{shown(self.name)} is not a network's name, which has 1 to 32 bytes."
            )
        if not re.fullmatch("[A-Z]{2}", self.country):
            raise InputError(
                "--wifi-country", f"{shown(self.country)} is not a country. Write GB, US, DE, ..."
            )
        passphrase = self.password.isprintable() and 8 <= len(self.password.encode()) <= 63
        if not (passphrase or re.fullmatch("[0-9a-fA-F]{64}", self.password)):
            raise InputError(
                "the Wi-Fi password",
                "must be one line of 8 to 63 bytes, or 64 hexadecimal digits. Check it.",
            )

    def keyfile(self) -> str:
        # The name goes as a list of bytes, which no character in it can break out of.
        ssid = "".join(f"{byte};" for byte in os.fsencode(self.name))
        psk = self.password.replace("\\", "\\\\").replace(" ", "\\s")
        return (
            "[connection]\nid=sweepmesh\ntype=wifi\nautoconnect-priority=1\n"
            f"uuid={uuid.uuid5(uuid.NAMESPACE_OID, ssid)}\n\n"
            f"[wifi]\nssid={ssid}\n\n"
            f"[wifi-security]\nkey-mgmt=wpa-psk\npsk={psk}\n\n"
            "[ipv4]\nmethod=auto\n\n[ipv6]\nmethod=auto\n"
        )

    def cmdline(self, words: list[str]) -> list[str]:
        """The country goes before systemd.run, from where the Imager's script erases the line."""
        kept = [word for word in words if not word.startswith(_COUNTRY_WORD)]
        at = next((n for n, word in enumerate(kept) if word.startswith("systemd.run")), len(kept))
        return [*kept[:at], _COUNTRY_WORD + self.country, *kept[at:]]


def read_password(path: Path) -> str:
    """Spaces count, even at the ends; the line breaks that editors add do not."""
    return read_text(path, 2**20).strip("\n")
