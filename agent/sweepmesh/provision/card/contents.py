"""Everything that goes onto a card, worked out and checked before any of it is written."""

import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.files import data_dir, read_bytes, read_text, save
from sweepmesh.heads.registry import create_head
from sweepmesh.provision.card.boot import BootPartition
from sweepmesh.provision.card.hooks import files_with_hook, imager_hostname
from sweepmesh.provision.card.hostname import default_hostname
from sweepmesh.provision.card.interfaces import Interface, config_with, interface_for
from sweepmesh.provision.card.wheels import (
    DASHBOARD_LOCK,
    dependency_wheels,
    node_lock,
    own_wheel,
    shipped_files,
)
from sweepmesh.provision.card.wifi import Wifi
from sweepmesh.provision.layout import SECRETS, SITE_FILE, Layout, Manifest, is_loopback
from sweepmesh.site import alert_files
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import normal
from sweepmesh.site.load import load_site
from sweepmesh.survey.shipped import PART_FILE, lacks_part

TOKEN_FILE = "dashboard-token"
_MAX_FILE_BYTES = 2**26
_DASHBOARD_PORT = 8377  # as in sweepmesh-dashboard.service
_BROKER_FILES = ("portable.conf", "acl", "ca.crt", "server.crt", "server.key", "revoked.crl")


@dataclass(frozen=True)
class FlashOptions:
    """What the user wants of one card."""

    folder: Path  # from `sweepmesh provision`
    camera_id: str | None = None
    with_broker: bool = False
    wifi: Wifi | None = None
    wheels: Path | None = None
    debs: Path | None = None
    with_standby: bool = False
    dashboard: str | None = None  # the role whose login it uses


@dataclass
class CardContents:
    payload: dict[str, bytes] = field(default_factory=dict)  # the folder sweepmesh/
    boot_files: dict[str, str] = field(default_factory=dict)  # the card's own, edited
    interface: Interface | None = None
    notes: list[str] = field(default_factory=list)
    dashboard_url: str | None = None


@dataclass(frozen=True)
class _BrokerCard:
    role: str  # "broker" or "standby", as in the flags
    folder: Path
    host: str

    @property
    def hostname(self) -> str | None:
        """What its card must be named, if cameras dial NAME.local."""
        dialled = re.fullmatch(r"([a-z0-9-]+)\.local\.?", self.host)
        return dialled[1] if dialled else None


def card_contents(options: FlashOptions, boot: BootPartition) -> CardContents:
    layout, contents = Layout(options.folder), CardContents()
    manifest = layout.read_manifest()
    brokers = _brokers(layout, manifest)
    own = _own_broker(options, manifest, brokers)
    _add_hostname(contents, options, boot, brokers, own)
    lock = None
    if options.camera_id is not None:
        lock = _add_camera(contents, layout, normal(options.camera_id), boot.machine)
    if own:
        _add_broker(contents, own.folder, options.debs, boot.machine)
    if options.dashboard:
        _add_dashboard(contents, layout.client(f"@{options.dashboard}"), own, boot.machine)

    cmdline = boot.read("cmdline.txt").split()
    if contents.interface:
        cmdline = contents.interface.cmdline(cmdline)
    if options.wifi:
        cmdline = options.wifi.cmdline(cmdline)
        contents.payload["private/wifi"] = options.wifi.keyfile().encode()
        contents.payload["private/country"] = options.wifi.country.encode()
    contents.boot_files["config.txt"] = config_with(boot.read("config.txt"), contents.interface)
    contents.boot_files |= files_with_hook(boot, cmdline)
    for name, script in shipped_files(data_dir("deploy")):
        if name.endswith((".sh", ".service", ".py")):
            # Git on Windows may have given them line ends that bash cannot take.
            contents.payload[f"deploy/{name}"] = script.replace(b"\r\n", b"\n")

    # Last, since only this is slow, and only this writes anything: the cache and the token.
    if lock:
        _add_wheels(contents, "wheels", lock, options, boot)
    if options.dashboard:
        _add_wheels(contents, "dashboard-wheels", DASHBOARD_LOCK, options, boot)
        contents.payload["private/dashboard-token"] = _dashboard_token(options.folder)
    return contents


def _brokers(layout: Layout, manifest: Manifest) -> list[_BrokerCard]:
    brokers = [_BrokerCard("broker", layout.broker, Broker(manifest.url).host)]
    if manifest.standby_url:
        brokers.append(_BrokerCard("standby", layout.standby, Broker(manifest.standby_url).host))
    for broker in brokers:
        if is_loopback(broker.host):
            raise InputError(
                layout.root,
                f"has its {broker.role} at {broker.host}, which no other machine can reach. Run "
                f"`sweepmesh provision SITE -o DIR --{broker.role} mqtts://NAME.local` with the "
                f"{broker.role}'s name, or its IP.",
            )
    return brokers


def _own_broker(
    options: FlashOptions, manifest: Manifest, brokers: list[_BrokerCard]
) -> _BrokerCard | None:
    """The broker that this card is to run."""
    if not (options.with_broker or options.with_standby):
        return None
    role = "standby" if options.with_standby else "broker"
    if manifest.logins == "passwords":
        raise InputError(
            options.folder, f"is for a broker that you already run. Drop --with-{role}."
        )
    if own := next((broker for broker in brokers if broker.role == role), None):
        return own
    raise InputError(
        options.folder,
        "has no standby broker. Run `sweepmesh provision SITE -o DIR --standby mqtts://NAME.local`.",
    )


def _add_wheels(
    contents: CardContents, folder: str, lock: Path, options: FlashOptions, boot: BootPartition
) -> None:
    wheels = dependency_wheels(boot, options.folder / "wheels", options.wheels, lock)
    for name, wheel in (own_wheel(), *wheels.items()):
        contents.payload[f"{folder}/{name}"] = wheel


def _add_camera(contents: CardContents, layout: Layout, camera_id: str, machine: str) -> Path:
    """Returns the lock file of the wheels that it needs."""
    folders = {normal(path.name): path for path in layout.cameras.glob("*") if path.is_dir()}
    if camera_id not in folders:
        raise InputError(
            layout.root, f"has no camera {shown(camera_id)}. {suggest(camera_id, sorted(folders))}"
        )
    folder = folders[camera_id]
    if not any((folder / secret).is_file() for secret in SECRETS):
        raise InputError(
            folder,
            "has no key: it was revoked or lost. Put the camera in the site file, "
            "and run `sweepmesh provision` again.",
        )
    site = load_site(folder / SITE_FILE)
    camera = site.camera(camera_id)
    if lacks_part(site, folder, camera_id):
        raise InputError(
            folder,
            f"has no {PART_FILE} that fits its {SITE_FILE}, so the camera would not start. "
            "Run `sweepmesh provision` again.",
        )
    if camera.profile.ideal:
        contents.notes.append(f"{camera_id} has the profile `ideal`, which moves no head.")
    else:  # a missing port is better found now than up a pole
        create_head(camera.profile, camera.settings.port, camera.settings.driver)
    contents.interface = interface_for(camera)
    if contents.interface and contents.interface.warning:
        contents.notes.append(contents.interface.warning)
    contents.payload["private/camera"] = camera_id.encode()
    _add_folder(contents, folder, "private/node")
    lock, warning = node_lock(site, machine)
    if warning:
        contents.notes.append(warning)
    return lock


def _add_folder(contents: CardContents, folder: Path, place: str) -> None:
    """A login's folder, whole but for what a Mac leaves in it."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_dir() or path.name.startswith(("._", ".DS_Store")):
            continue
        if not name.isascii():
            raise InputError(
                path, "has a name that a Pi cannot read from FAT. Give it an ASCII one."
            )
        contents.payload[f"{place}/{name}"] = read_bytes(path, _MAX_FILE_BYTES)


def _add_dashboard(
    contents: CardContents, login: Path, own: _BrokerCard | None, machine: str
) -> None:
    if own is None:
        raise InputError("--dashboard", "goes with --with-broker or --with-standby.")
    if machine != "aarch64":
        raise InputError(
            "--dashboard",
            "needs numpy, which has no wheel for this 32-bit image. "
            "Image the card with Raspberry Pi OS Lite (64-bit).",
        )
    if not (login / "client.key").is_file():
        raise InputError(login, "has no key. Run `sweepmesh provision` again.")
    _add_folder(contents, login, "private/dashboard")
    if (addresses := login.with_name("operator") / alert_files.COPIES).is_dir():
        _add_folder(contents, addresses, f"private/dashboard/{alert_files.COPIES}")
    contents.payload["private/dashboard-name"] = own.host.encode("idna")
    host = f"[{own.host}]" if ":" in own.host else own.host
    contents.dashboard_url = f"http://{host}:{_DASHBOARD_PORT}/"
    if login.name == "operator":
        contents.notes.append(
            "This card will hold the operator's key. Whoever takes it can command and "
            "reconfigure every camera, until you revoke @operator."
        )


def _dashboard_token(folder: Path) -> bytes:
    """It is made once, so that a card that is flashed again keeps its login."""
    path = folder / TOKEN_FILE
    if not path.exists():
        save(path, secrets.token_urlsafe(24) + "\n", 0o600)
    token = read_text(path, 2**20).strip()
    if not re.fullmatch("[!-~]{16,256}", token):  # what the dashboard will accept
        raise InputError(
            path, "must hold one word of 16 to 256 ASCII characters. Delete it to get a new one."
        )
    return token.encode()


def _add_broker(contents: CardContents, folder: Path, debs: Path | None, machine: str) -> None:
    for name in _BROKER_FILES:
        contents.payload[f"private/broker/{name}"] = read_bytes(folder / name, _MAX_FILE_BYTES)
    if debs is None:
        contents.notes.append(
            "Raspberry Pi OS comes without Mosquitto. Boot this card once with the internet "
            "before you go on site, or flash it again with --debs FOLDER."
        )
        return
    architecture = "arm64" if machine == "aarch64" else "armhf"
    if not any(debs.glob(f"mosquitto_*_{architecture}.deb")):
        raise InputError(
            debs,
            f"has no mosquitto_*_{architecture}.deb. On a Pi with the same image, `sudo apt-get "
            "install --download-only mosquitto` leaves the set in /var/cache/apt/archives.",
        )
    for path in sorted(debs.glob("[!.]*.deb")):
        # Debian writes a version's colon as %3a, but other tools do not, and FAT has no colon.
        contents.payload[f"debs/{path.name.replace(':', '%3a')}"] = read_bytes(
            path, _MAX_FILE_BYTES
        )


def _add_hostname(
    contents: CardContents,
    options: FlashOptions,
    boot: BootPartition,
    brokers: list[_BrokerCard],
    own: _BrokerCard | None,
) -> None:
    """Cameras find NAME.local by asking the network, so one card must answer and no other."""
    given = imager_hostname(boot)
    if own and own.hostname:
        if given and given.lower() != own.hostname:
            raise InputError(
                boot.path,
                f"is named {shown(given)}, but cameras will dial {own.host}. "
                f"Image it again with the hostname {own.hostname}.",
            )
        contents.payload["private/hostname"] = own.hostname.encode()
        return
    if own:
        contents.notes.append(f"Cameras will dial {own.host}. Have your router give this Pi that.")
    taken = {broker.hostname: broker.role for broker in brokers}
    if given and (role := taken.get(given.lower())):
        raise InputError(
            boot.path,
            f"is named {shown(given)}, like the {role}. Image it again with another hostname; "
            f"or add --with-{role}, if this is the {role}'s card.",
        )
    name = default_hostname(options.camera_id or "")
    if not given and name and name not in taken:
        contents.payload["private/default-hostname"] = name.encode()
