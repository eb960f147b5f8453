"""`sweepmesh provision`: brings a folder up to date with a site, and changes no key unasked."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.files import read_bytes
from sweepmesh.mqtt.messages.revision import next_number, stamp
from sweepmesh.provision import broker as mosquitto
from sweepmesh.provision.addresses import choose_addresses, standby_notes
from sweepmesh.provision.authority import BROKERS, Authority
from sweepmesh.provision.layout import (
    FORMAT,
    ROLES,
    SECRETS,
    SITE_FILE,
    Layout,
    Manifest,
    is_loopback,
    last_push,
    put,
)
from sweepmesh.provision.passwords import give_login, password_line
from sweepmesh.provision.site_copy import self_contained
from sweepmesh.site import alert_files
from sweepmesh.site.backdrop import backdrop_of, backdrop_path
from sweepmesh.site.driver_files import COPIES, copy_of, find, named_by
from sweepmesh.site.file.address import Broker
from sweepmesh.site.file.names import normal
from sweepmesh.site.model import Site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import Progress, best_start, cached_survey, surveyed_from
from sweepmesh.survey.store.folders import PART_FILE, WHOLE_FILE, provisioned_surveys
from sweepmesh.survey.store.lock import read_lock, write_lock

_MAX_COPIED_BYTES = 2**25  # past this, clients share one site file through hard links
_CONSOLES = ("@operator", "@viewer")


@dataclass
class BuildReport:
    url: str
    created: list[str] = field(default_factory=list)  # who got a new key or password
    revoked: list[str] = field(default_factory=list)
    broker_changed: bool = False
    notes: list[str] = field(default_factory=list)
    standby_url: str | None = None


def provision(
    site: Site,
    folder: Path,
    url: str | None = None,
    passwords: bool = False,
    revoke: Sequence[str] = (),
    progress: Progress | None = None,
    standby_url: str | None = None,
) -> BuildReport:
    """The URLs and `passwords` are remembered. Whoever is revoked and still wanted is reissued.

    `standby_url` may be `NO_STANDBY`. The site's lock is written too.
    """
    layout = Layout(Path(os.path.realpath(folder)))
    site = surveyed_from(site, read_lock(site) or _earlier_survey(site, layout), progress)
    try:
        if not str(layout.root).isprintable():
            raise InputError(shown(str(folder)), "cannot stand in mosquitto.conf. Rename it.")
        provisioner = _Provisioner(site, layout, url, standby_url, passwords)
        report = provisioner.run([normal(name) for name in revoke])
    except OSError as error:
        raise InputError(
            error.filename or folder,
            f"cannot be written: {error.strerror}. Check the folder and its permissions.",
        ) from None
    write_lock(site)
    return report


def _earlier_survey(site: Site, layout: Layout) -> Survey | None:
    """The folder's own, unless this very site has since been pushed and is still in the cache."""
    surveys: list[Survey | None] = [*provisioned_surveys(map(layout.client, _CONSOLES))]
    if last_push(layout.client("@operator")):
        cached = cached_survey(site.survey_digest)
        # Only 0.2.0 pushed what it had cached. A later one may be from a mere `plan`.
        surveys.append(cached if cached and not cached.standbys_sought else None)
    return best_start(site, surveys)


class _Provisioner:
    def __init__(
        self, site: Site, layout: Layout, url: str | None, standby_url: str | None, passwords: bool
    ) -> None:
        self.site, self.layout = site, layout
        self.clients = [*site.cameras, *ROLES]
        self.first = not layout.manifest.exists()
        self.manifest = (
            self._new_manifest(passwords) if self.first else self._existing_manifest(passwords)
        )
        self.passwords = self.manifest.logins == "passwords"
        self._standby_before = self.manifest.standby_url
        self.broker = choose_addresses(self.manifest, site, url, standby_url)
        self.report = BuildReport(self.broker.url, standby_url=self.broker.standby_url)
        self._changed: list[Path] = []  # brokers' folders

    def _new_manifest(self, passwords: bool) -> Manifest:
        for path in (self.layout.authority, self.layout.broker, self.layout.cameras):
            if path.exists():
                raise InputError(
                    self.layout.root,
                    f"has {path.name} but no provision.json. Restore that, or name a new folder.",
                )
        return Manifest(
            format=FORMAT,
            site=self.site.name,
            url="",
            logins="passwords" if passwords else "certificates",
        )

    def _existing_manifest(self, passwords: bool) -> Manifest:
        manifest = self.layout.read_manifest()
        if manifest.site != self.site.name:
            raise InputError(
                self.layout.root,
                f"belongs to the site {manifest.site!r}, not {self.site.name!r}. "
                "Name a new folder: each site has keys of its own.",
            )
        if passwords and manifest.logins != "passwords":
            raise InputError(self.layout.root, "uses certificates. Name a new folder.")
        return manifest

    def run(self, revoke: list[str]) -> BuildReport:
        # Whatever can be refused comes before the first write.
        acl = (mosquitto.password_acl if self.passwords else mosquitto.certificate_acl)(self.site)
        files = self._shared_files()
        self._driver_files = self._read_driver_files()
        self._alert_files = self._read_alert_files()
        known = self._clients_with_secrets()
        self._check_names(known)
        if self.first:
            self._check_revocable(revoke, [])
            self.layout.root.mkdir(parents=True, exist_ok=True)
            self._save_manifest()
            if not (self.layout.root / ".gitignore").exists() and self._folder_is_new():
                put(self.layout.root / ".gitignore", "# Keys stay out of version control.\n*\n")
        authority = None if self.passwords else Authority(self.layout.authority)
        holders = (
            [name for name in authority.holders() if name not in BROKERS] if authority else known
        )
        self._check_revocable(revoke, holders)

        self.layout.cameras.mkdir(mode=0o700, exist_ok=True)
        for name in dict.fromkeys(revoke):
            self._revoke(name, authority)
        self._write_clients(files, authority)
        self._write_backdrop()
        self._write_brokers(acl, authority)
        self._save_manifest()
        self._add_notes([name for name in holders if name not in {*self.clients, *revoke}])
        return self.report

    def _folder_is_new(self) -> bool:
        return list(self.layout.root.iterdir()) == [self.layout.manifest]

    def _save_manifest(self) -> None:
        put(self.layout.manifest, self.manifest.model_dump_json(indent=2) + "\n")

    def _clients_with_secrets(self) -> list[str]:
        cameras = (normal(path.name) for path in sorted(self.layout.cameras.glob("*")))
        return [
            name
            for name in (*cameras, *ROLES)
            if any((self.layout.client(name) / secret).exists() for secret in SECRETS)
        ]

    def _check_names(self, known: list[str]) -> None:
        wanted = {name.casefold(): name for name in self.clients}
        for name in known:
            if wanted.get(name.casefold(), name) != name:  # one folder, on many disks
                raise InputError(
                    self.layout.client(name),
                    f"differs only in case from the camera {wanted[name.casefold()]!r}. "
                    "Spell the id as before, or move that folder away.",
                )

    def _check_revocable(self, revoke: list[str], holders: list[str]) -> None:
        for name in revoke:
            if name not in holders:
                raise InputError(
                    "--revoke", f"{shown(name)} has no login in force. {suggest(name, holders)}"
                )

    def _shared_files(self) -> dict[str, str | bytes]:
        """What every client's folder holds, by relative path."""
        table = dict(zip(("url", "standby_url"), self.broker.urls, strict=False))
        files: dict[str, str | bytes] = {}
        if not self.passwords:
            table |= {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
        else:
            table["password_file"] = "password"
            if self.site.broker.ca_file:
                table["ca_file"] = "ca.crt"
                files["ca.crt"] = read_bytes(self.site.broker.ca_file, 2**20)
        text, profiles = self_contained(self.site, table)
        digest = hashlib.sha256(repr((text, profiles)).encode()).hexdigest()
        if digest != self.manifest.digest:
            self.manifest.digest = digest
            pushed = last_push(self.layout.client("@operator"))
            self.manifest.revision = next_number([self.manifest.revision, pushed])
        return {**files, **profiles, SITE_FILE: stamp(text, self.manifest.revision)}

    def _revoke(self, name: str, authority: Authority | None) -> None:
        if authority:
            authority.revoke(name)
        for secret in (*SECRETS, "client.crt"):
            (self.layout.client(name) / secret).unlink(missing_ok=True)
        self.report.revoked.append(name)

    def _write_clients(self, files: dict[str, str | bytes], authority: Authority | None) -> None:
        large = len(files[SITE_FILE]) * len(self.clients) > _MAX_COPIED_BYTES
        original = self.layout.client(self.clients[0]) / SITE_FILE
        for name in self.clients:
            folder = self.layout.client(name)
            folder.mkdir(mode=0o700, exist_ok=True)
            own = dict(files)
            if authority:
                own["ca.crt"] = authority.pem
                created = authority.certify(name, folder / "client.key")
                if created and authority.has_other_keys(name):
                    self.report.notes.append(
                        f"The key of {name} was missing, so it has a new one. The old one works "
                        f"until you run this with --revoke {name}."
                    )
                if large and folder != original.parent:
                    _hard_link(original, folder / SITE_FILE)
            else:
                username = mosquitto.login_name(self.site, name)
                created = give_login(folder, username)
                own[SITE_FILE] = (
                    f'{files[SITE_FILE]!s}username = "{username}"\n'  # [broker] is last
                )
            self._write_survey(name, folder)
            self._write_driver_files(name, folder)
            if name == "@operator":
                _write_copies(folder, alert_files.COPIES, self._alert_files)
            for relative, content in own.items():
                (folder / relative).parent.mkdir(exist_ok=True)
                put(folder / relative, content)
            if created:
                self.report.created.append(name)

    def _read_driver_files(self) -> dict[str, bytes]:
        """By the path as written. One that is missing here may be on the node already."""
        found = {}
        names = (name for camera in self.site.cameras.values() for name in named_by(camera))
        for name in dict.fromkeys(names):
            path = find(self.site.folder, name)
            if os.path.isabs(name) and not os.path.exists(path):
                self.report.notes.append(
                    f"{shown(name, 200)} is not on this machine. Put it on each camera that "
                    "names it."
                )
            else:
                found[name] = read_bytes(path, 2**20)
        return found

    def _write_driver_files(self, name: str, folder: Path) -> None:
        """A camera gets its own passwords and no other's. A console gets none."""
        camera = self.site.cameras.get(name)
        own = [file for file in named_by(camera) if file in self._driver_files] if camera else []
        _write_copies(folder, COPIES, {copy_of(file): self._driver_files[file] for file in own})

    def _read_alert_files(self) -> dict[Path, bytes]:
        """By the path of the copy."""
        site, found = self.site, {}
        for name in alert_files.named_by(site):
            path = alert_files.find(site, name)
            if os.path.isabs(name) and not os.path.exists(path):
                self.report.notes.append(
                    f"{shown(name, 200)} is not on this machine. Put it on the dashboard's."
                )
            else:
                found[alert_files.copy_of(name)] = read_bytes(path, alert_files.MAX_BYTES)
        return found

    def _write_survey(self, name: str, folder: Path) -> None:
        """A camera gets its own part, and a console the whole."""
        survey, is_camera = self.site.survey, name in self.site.cameras
        path = folder / (PART_FILE if is_camera else WHOLE_FILE)
        if survey and (is_camera or name in _CONSOLES):
            put(path, (survey.part_for(name) if is_camera else survey).to_json())
        else:
            path.unlink(missing_ok=True)

    def _write_backdrop(self) -> None:
        """The consoles draw maps. No camera gets it."""
        backdrop = backdrop_of(self.site)
        for name in _CONSOLES:
            path = backdrop_path(self.layout.client(name) / SITE_FILE)
            if backdrop:
                put(path, backdrop.content)
            else:
                path.unlink(missing_ok=True)

    def _write_brokers(self, acl: str, authority: Authority | None) -> None:
        folders = self.layout.brokers(self.manifest)
        for name, (folder, url) in zip(BROKERS, folders.items(), strict=False):
            folder.mkdir(exist_ok=True)
            if authority:
                changed = self._write_own_broker(name, folder, Broker(url), acl, authority)
            else:
                changed = self._write_for_existing_broker(folder, acl)
            if changed:
                self._changed.append(folder)
        self.report.broker_changed = bool(self._changed)

    def _write_own_broker(
        self, name: str, folder: Path, broker: Broker, acl: str, authority: Authority
    ) -> bool:
        """Each has a key of its own. Returns whether anything changed."""
        (folder / "data").mkdir(mode=0o700, exist_ok=True)
        hosts = (broker.host, "localhost", "127.0.0.1", "::1")
        certificate = folder / "server.crt"
        before = certificate.read_bytes() if certificate.exists() else None
        authority.certify(name, folder / "server.key", hosts)
        changes = [
            certificate.read_bytes() != before,
            authority.write_revocations(folder / "revoked.crl"),
            put(folder / "ca.crt", authority.pem),
            put(folder / "acl", acl, 0o600),
            put(folder / "portable.conf", mosquitto.settings(broker)),
        ]
        user = mosquitto.grant_broker_access(folder)
        put(folder / "mosquitto.conf", mosquitto.settings(broker, folder, user))
        if user == "root":
            self.report.notes.append(
                f"The user mosquitto is absent or cannot reach {folder}, so Mosquitto stays root "
                "if you start it there. For a lasting broker use deploy/install-broker.sh."
            )
        return any(changes)

    def _write_for_existing_broker(self, folder: Path, acl: str) -> bool:
        lines = (
            password_line(self.layout.client(name), mosquitto.login_name(self.site, name))
            for name in self.clients
        )
        changes = [put(folder / "passwords", "".join(lines), 0o600), put(folder / "acl", acl)]
        put(folder / "existing-broker.conf", mosquitto.template("existing-broker.conf"))
        return any(changes)

    def _add_notes(self, departed: list[str]) -> None:
        notes, url = self.report.notes, self.broker.url
        if url != self.site.broker.url:
            notes.append(
                f"Clients will connect to {url}, not the site file's {self.site.broker.url}. "
                "Commands that are given --credentials will do so too."
            )
        if is_loopback(self.broker.host):
            notes.append(
                "Only this machine can reach that address. For real cameras, run this again "
                f"with --broker {url.partition(':')[0]}://HOST."
            )
        moved = self.broker.standby_url != self._standby_before and not self.first
        notes += standby_notes(self.broker, moved)
        if not self.broker.tls:
            notes.append("With mqtt:// passwords cross the network as they are. Prefer mqtts://.")
        if self.site.broker.username and not self.passwords:
            notes.append(
                "The site's username is not used. To keep a broker that takes passwords, "
                "provision a new folder with --passwords."
            )
        notes += [
            f"{name} has left the site. Its login works until you run this with --revoke {name}."
            for name in departed
        ]
        for folder in self._changed:
            which = "broker" if folder == self.layout.broker else "standby broker"
            if self.passwords:
                notes.append(
                    f"Put the lines of passwords and acl, in {folder}, into your {which}'s "
                    "files in place of this site's earlier ones, and reload it."
                )
            elif not self.first:
                notes.append(f"{folder} has changed. Install it and restart the {which}.")


def _write_copies(folder: Path, within: str, copies: dict[Path, bytes]) -> None:
    """Secrets, by their paths in `folder`. Whatever else lies `within` it is removed."""
    for stale in {*(folder / within).glob("*")} - {folder / path for path in copies}:
        stale.unlink()
    for path, content in copies.items():
        (folder / within).mkdir(mode=0o700, exist_ok=True)
        put(folder / path, content, 0o600)


def _hard_link(original: Path, copy: Path) -> None:
    if not (copy.exists() and copy.samefile(original)):
        copy.unlink(missing_ok=True)
        with suppress(OSError):  # on a disk without links the caller writes a copy
            copy.hardlink_to(original)
