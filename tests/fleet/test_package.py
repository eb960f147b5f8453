"""The package as users get it: outside the checkout, and with no network."""

import io
import shutil
import subprocess
import sys
import zipfile

import pytest

from sweepmesh import __version__
from sweepmesh.provision.card.wheels import own_wheel
from tests.support import wait_for
from tests.support.broker import Listener
from tests.support.cards import pack_dependencies, succeeds
from tests.support.installed import Environment, build_wheel, repository
from tests.support.secure import Provisioned
from tests.support.sites import fence
from tests.support.yard import yard

OFFLINE = ["--quiet", "--no-index", "--no-compile", "--no-cache-dir"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("dist"))


def content(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: "dist-info" in name or archive.read(name) for name in archive.namelist()}


def test_flash_packs_a_checkout_as_the_build_backend_does(wheel, tmp_path, monkeypatch):
    # The metadata that installing this checkout would write. Ours may be from an earlier version.
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path, [name for name in archive.namelist() if "dist-info" in name])
    monkeypatch.syspath_prepend(tmp_path)
    name, packed = own_wheel()
    assert name == wheel.name == f"sweepmesh-{__version__}-py3-none-any.whl"
    assert content(io.BytesIO(packed)) == content(wheel)


def check_surveyed_site(new, folder):
    """With neither numpy nor shapely, and with no cache."""
    assert new.run("python", "-c", "import numpy").returncode
    broker = Provisioned(folder, yard())
    broker.source.with_suffix(".lock").unlink()  # or the node would take its part from that
    new.env["SWEEPMESH_CACHE_DIR"] = str(folder / "empty")
    for command in ("run", "doctor"):
        bare = new.run("sweepmesh", command, broker.source, "--camera=west")
        words = bare.stdout + bare.stderr
        assert bare.returncode and "Traceback" not in words
        assert "sweepmesh provision" in words and "cameras/west/survey-part.json" in words
    run = [new.bin / "sweepmesh", "run", broker.source, "--camera=west", f"--broker={broker.url}"]
    with (
        broker,
        broker.client("@viewer") as viewer,
        subprocess.Popen([*run, "--credentials", broker.folder("west")], env=new.env) as camera,
    ):
        try:
            view = "sweepmesh/test/camera/west/view"
            wait_for(lambda: viewer.latest.get(view, {}).get("edge") == "fence", 60)
        finally:
            camera.terminate()


def test_the_wheel_alone_runs_a_camera_and_with_the_tools_the_demo(wheel, tmp_path, mosquitto):
    new = Environment(tmp_path)
    links = f"--find-links={pack_dependencies(tmp_path / 'wheels')}"
    pip = [sys.executable, "-m", "pip", f"--python={new.bin / 'python'}", "install"]
    subprocess.run([*pip, *OFFLINE, links, wheel], env=new.env, check=True)
    (tmp_path / "site.toml").write_text(fence([30]).text)

    assert __version__ in succeeds(new.run("sweepmesh", "--version"))
    assert "dashboard" in succeeds(new.run("sweepmesh", "--help"))
    plan = new.run("sweepmesh", "plan", "site.toml")
    assert plan.returncode == 2 and "Traceback" not in plan.stderr
    assert "pip install '.[tools]'" in plan.stderr

    run = [new.bin / "sweepmesh", "run", "site.toml", "--camera=c0", f"--broker={mosquitto.url}"]
    with (
        Listener(mosquitto.port) as listener,
        subprocess.Popen([*run, "--state-dir=state"], cwd=tmp_path, env=new.env) as camera,
    ):
        try:
            topic = "sweepmesh/test/camera/c0/state"
            wait_for(lambda: listener.latest.get(topic, {}).get("lap_s") == 60, 60)
        finally:
            camera.terminate()
    assert camera.returncode == 0

    check_surveyed_site(new, tmp_path / "surveyed")
    new.borrow_tools()
    new.check_demo()
    new.check_up_and_report()
    new.check_edit()
    repack = (
        "import sweepmesh.provision.card.wheels as w; open('again', 'wb').write(w.own_wheel()[1])"
    )
    succeeds(new.run("python", "-c", repack))
    assert content(tmp_path / "again") == content(wheel)


@pytest.mark.long
def test_installed_from_a_git_url_it_runs_the_demo(tmp_path):
    """`make install-test` tries more."""
    clone = repository(tmp_path)
    new = Environment(tmp_path)
    new.borrow_tools()
    alone = ["--no-deps", "--no-build-isolation", "--ignore-installed"]
    succeeds(new.run("python", "-m", "pip", "install", *OFFLINE, *alone, f"git+{clone.as_uri()}"))
    shutil.rmtree(clone)
    new.check_demo()
