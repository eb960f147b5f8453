"""The wheels on a card. A folder stands in for pip's index, so nothing leaves this machine."""

import os
import re
import tomllib
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.provision.card.boot import inspect_boot_partition
from sweepmesh.provision.card.wheels import dependency_wheels, own_wheel
from tests.support import ROOT
from tests.support.cards import base_dependencies, imaged, pack_dependencies, provisioned, script
from tests.support.wheels import LOCK, pins

pytestmark = pytest.mark.slow

ARM64 = "cp313-cp313-manylinux_2_17_aarch64"
ARM32 = "cp311-cp311-manylinux_2_31_armv7l"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return pack_dependencies(tmp_path_factory.mktemp("an index, it's $here"), [None, ARM64, ARM32])


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.delenv("PIP_FIND_LINKS", raising=False)


def compiled(wheels):
    return [name.split("-", 2)[2] for name in wheels if not name.endswith("-any.whl")]


@pytest.mark.long
def test_wheels_are_fetched_once_and_then_come_from_the_cache(index, tmp_path, monkeypatch):
    boot, cache = inspect_boot_partition(imaged(tmp_path / "boot")), tmp_path / "wheels"
    with pytest.raises(SweepmeshError, match="Connect to the internet once, or give --wheels"):
        dependency_wheels(boot, cache, None)
    assert not cache.exists()

    monkeypatch.setenv("PIP_FIND_LINKS", index.as_uri())
    fetched = dependency_wheels(boot, cache, None)
    assert len(fetched) == len(base_dependencies())
    assert compiled(fetched) == [f"{ARM64}.whl"]

    monkeypatch.delenv("PIP_FIND_LINKS")
    assert dependency_wheels(boot, cache, None) == fetched


def test_a_folder_of_wheels_must_suit_the_card(index, tmp_path):
    narrow = inspect_boot_partition(imaged(tmp_path / "narrow", "bookworm", {"kernel7.img": ""}))
    assert compiled(dependency_wheels(narrow, tmp_path / "cache", index)) == [f"{ARM32}.whl"]
    wide = inspect_boot_partition(imaged(tmp_path / "wide", "bookworm"))
    with pytest.raises(InputError, match=r"Python 3\.11 on aarch64 .*pydantic"):
        dependency_wheels(wide, tmp_path / "cache", index)
    assert not (tmp_path / "cache").exists()


def test_the_lock_file_holds_what_these_tests_run_on():
    installed = {canonicalize_name(name): metadata.version(name) for name in base_dependencies()}
    assert pins() == installed, "Run `make lock`, or `make clean` if the environment is stale."
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for need in map(Requirement, project["dependencies"]):
        assert pins()[canonicalize_name(need.name)] in need.specifier


def test_the_lock_file_holds_hashes_for_each_version_and_no_address():
    entries = re.sub(r"(?m)^#.*\n", "", LOCK.read_text()).replace("\\\n", "").splitlines()
    assert len(entries) == len(pins())
    for entry in entries:
        assert re.fullmatch(r"[\w-]+==[\w.]+( +--hash=sha256:[0-9a-f]{64})+", entry)
    assert "/" not in LOCK.read_text()


def test_only_the_tested_wheels_reach_a_card(tmp_path):
    boot = inspect_boot_partition(imaged(tmp_path / "boot"))
    folder = pack_dependencies(tmp_path / "wheels", [ARM64])
    click = next(folder.glob("click-*"))
    (folder / "click-8.99-py3-none-any.whl").write_bytes(click.read_bytes())
    chosen = dependency_wheels(boot, tmp_path / "cache", folder)
    assert [name for name in chosen if name.startswith("click")] == [click.name]

    with zipfile.ZipFile(click, "a") as archive:
        archive.writestr("click/extra.py", "")
    with pytest.raises(InputError, match=r"click==\S+ differs from the wheel that was tested"):
        dependency_wheels(boot, tmp_path / "cache", folder)


def test_the_installer_refuses_a_wheel_that_was_not_tested(tmp_path):
    folder, (name, content) = pack_dependencies(tmp_path / "wheels"), own_wheel()
    (folder / name).write_bytes(content)
    with zipfile.ZipFile(next(folder.glob("click-*")), "a") as archive:
        archive.writestr("click/extra.py", "")
    bundle = provisioned(tmp_path / "fleet", {"a": {}, "b": {}}) / "cameras/a"
    (root := tmp_path / "root").mkdir()
    result = script("install-node.sh", root, "--bundle", bundle, "--wheels", folder)
    assert result.returncode == 1 and "DO NOT MATCH THE HASHES" in result.stderr
    assert not (root / "opt/sweepmesh").exists()
