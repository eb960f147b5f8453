"""The wheels that let a card install sweepmesh with no network."""

import base64
import hashlib
import io
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from importlib import metadata, util
from pathlib import Path

import sweepmesh
from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.files import data_dir, save
from sweepmesh.provision.card.boot import BootPartition
from sweepmesh.site.model import Site

# The exact dependencies that the tests run on. install-node.sh reads it out of our own wheel.
LOCK = Path(sweepmesh.__file__).with_name("requirements.lock")
DASHBOARD_LOCK = LOCK.with_name("dashboard.lock")
PICTURES_LOCK = LOCK.with_name("pictures.lock")
_WITHOUT_NUMPY = ("armv6l", "armv7l")
_DATA = ("broker_config", "deploy", "examples", "hardware_profiles")
_OLDEST_GLIBC = 36  # Bookworm's 2.36


def node_lock(site: Site, machine: str) -> tuple[Path, str]:
    """What a camera's node installs, and a warning if that is less than the site asks for."""
    if not site.pictures.check:
        return LOCK, ""
    if machine in _WITHOUT_NUMPY:
        return LOCK, (
            "Its pictures will go unchecked, since numpy has no wheel for a 32-bit Pi. "
            "Image its card with Raspberry Pi OS Lite (64-bit)."
        )
    return PICTURES_LOCK, ""


def shipped_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    """Each file's name within `folder` and its content, without caches and hidden files."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if path.is_file() and not any(p.startswith((".", "__pycache__")) for p in name.parts):
            yield name.as_posix(), path.read_bytes()


def own_wheel() -> tuple[str, bytes]:
    """The code that is running now, packed again: the same bytes each time.

    An installed sweepmesh has no source tree to build from, and an offline laptop cannot
    fetch a build backend, so this does the little that a pure Python wheel needs.
    """
    installed = metadata.distribution("sweepmesh")
    stem = f"sweepmesh-{installed.version}"
    folders = {"sweepmesh": Path(sweepmesh.__file__).parent}
    folders |= {f"sweepmesh/data/{name}": data_dir(name) for name in _DATA}
    files = {
        f"{prefix}/{name}": content
        for prefix, folder in folders.items()
        for name, content in shipped_files(folder)
    }
    for name in ("METADATA", "WHEEL", "entry_points.txt", "licenses/LICENSE"):
        files[f"{stem}.dist-info/{name}"] = (installed.read_text(name) or "").encode()
    record = "".join(f"{name},{_digest(data)},{len(data)}\n" for name, data in files.items())
    files[f"{stem}.dist-info/RECORD"] = f"{record}{stem}.dist-info/RECORD,,\n".encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, not now
            entry.external_attr = (0o100755 if content.startswith(b"#!") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return f"{stem}-py3-none-any.whl", packed.getvalue()


def _digest(data: bytes) -> str:
    return "sha256=" + base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")


def dependency_wheels(
    boot: BootPartition, cache: Path, folder: Path | None, lock: Path = LOCK
) -> dict[str, bytes]:
    return wheels_for(boot.pythons, boot.machine, cache, folder, lock)


def wheels_for(
    pythons: Iterable[str], machine: str, cache: Path, folder: Path | None, lock: Path = LOCK
) -> dict[str, bytes]:
    """From `folder` if there is one. Else from `cache`, which pip fills when it falls short."""
    if folder is not None and not folder.is_dir():
        raise InputError(folder, "is not a folder. Name one that holds wheels.")
    wheels: dict[str, bytes] = {}
    for python in pythons:
        target = f"Python {python} on {machine}"
        try:
            wheels |= _download(python, machine, folder or cache, lock)
        except _PipError as offline:
            if folder is not None:
                raise InputError(
                    folder,
                    f"lacks wheels for {target} ({offline}). Run this once with the "
                    "internet and without --wheels, then use the folder DIR/wheels from that.",
                ) from None
            try:
                fetched = _download(python, machine, None, lock)
            except _PipError as error:
                raise SweepmeshError(
                    f"pip could not fetch the wheels for {target} ({error}). "
                    "Connect to the internet once, or give --wheels FOLDER."
                ) from None
            cache.mkdir(exist_ok=True)
            for name, content in fetched.items():
                save(cache / name, content)
            wheels |= fetched
    return wheels


class _PipError(Exception):
    pass


def _download(python: str, machine: str, folder: Path | None, lock: Path) -> dict[str, bytes]:
    """Let pip choose the locked wheels that suit the card: from `folder`, or from its index."""
    if folder is not None and not folder.is_dir():
        raise _PipError("no such folder")
    # pip takes each platform literally, so list every one that the card can run.
    platforms = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(17, _OLDEST_GLIBC + 1))]
    source = ["--no-index", f"--find-links={folder.resolve().as_uri()}"] if folder else []
    with tempfile.TemporaryDirectory() as scratch:
        result = subprocess.run(
            [
                *(*_pip(), "download", "--quiet", "--disable-pip-version-check", "--retries=1"),
                *("--only-binary=:all:", "--implementation=cp", f"--python-version={python}"),
                *(f"--platform={platform}_{machine}" for platform in platforms),
                *(f"--dest={scratch}", *source, "--require-hashes", f"--requirement={lock}"),
            ],
            capture_output=True,
            text=True,
            errors="replace",
        )
        if result.returncode:
            if "DO NOT MATCH THE HASHES" in result.stderr:
                wrong = re.findall(r"^ +(\S+==\S+) from", result.stderr, re.M)
                raise _PipError(f"{', '.join(wrong)} differs from the wheel that was tested")
            lines = result.stderr.splitlines() or ["pip failed"]
            reason = next((line for line in lines if line.startswith("ERROR: ")), lines[-1])
            raise _PipError(reason.removeprefix("ERROR: ").partition(" (from")[0])
        return dict(shipped_files(Path(scratch)))


def _pip() -> list[str]:
    """Environments that uv makes have no pip of their own; any other will do."""
    if util.find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    if found := shutil.which("pip3") or shutil.which("pip"):
        return [found]
    raise SweepmeshError("Gathering a card's wheels needs pip. Install it, then try again.")
