"""Secrets go only where they belong: a broker's over TLS, and a dome's to its own node."""

import json
import socket
from contextlib import ExitStack

import pytest

from sweepmesh.errors import InputError
from sweepmesh.heads.emulators import start_emulator
from sweepmesh.provision.build import provision
from sweepmesh.site import driver_files
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.site.load import load_site
from tests.support import free_port, sweepmesh, wait_for
from tests.support.secure import Provisioned, SecureFleet, line_of
from tests.support.sites import site_text

PAIR = {"gate": 0, "dock": 40}


@pytest.fixture
def plain_port():
    """Listens where the site file says that the broker is."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield listener.getsockname()[1]
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.fixture
def tls_passwords(tmp_path, plain_port):
    """A site file with a plain address, provisioned with passwords for one with TLS."""
    source, url = tmp_path / "site.toml", f"mqtts://127.0.0.1:{free_port()}"
    source.write_text(line_of(PAIR, broker={"url": f"mqtt://127.0.0.1:{plain_port}"}))
    provision(load_site(source), tmp_path / "fleet", url, passwords=True)
    return source, tmp_path / "fleet", url


@pytest.mark.parametrize("command", [["status"], ["park", "gate"], ["doctor", "--camera", "gate"]])
def test_commands_dial_the_provisioned_address(tls_passwords, command):
    source, fleet, url = tls_passwords
    result = sweepmesh(command[0], source, *command[1:], "--credentials", fleet)
    assert result.returncode and url.removeprefix("mqtts://") in result.stdout + result.stderr


def test_a_password_for_tls_is_refused_on_any_plain_address(tls_passwords, plain_port):
    source, fleet, url = tls_passwords
    site, plain = load_site(source), f"mqtt://127.0.0.1:{plain_port}"
    assert choose_broker(site, None, fleet / "operator").url == url
    with pytest.raises(InputError, match=f"unencrypted.*--broker {url}"):
        choose_broker(site, plain, fleet / "operator")
    with pytest.raises(InputError, match="unencrypted"):
        choose_broker(load_site(fleet / "operator/site.toml"), plain, None)

    (fleet / "viewer/site.toml").unlink()  # as when only the login was handed over
    (fleet / "viewer/ca.crt").write_text("an authority")
    with pytest.raises(InputError, match=r"unencrypted.*mqtts://HOST"):
        choose_broker(site, None, fleet / "viewer")
    assert choose_broker(site, url, fleet / "viewer").password_file == fleet / "viewer/password"


def test_each_node_gets_only_its_own_domes_password_and_keeps_it_through_a_push(tmp_path):
    (laptop := tmp_path / "laptop").mkdir()
    names = {"gate": "password", "dock": "../dock password"}
    with ExitStack() as stack:
        cameras = {}
        for camera, name in names.items():
            (laptop / name).write_text(f"secret of {camera}\n")
            login = {"username": "patrol", "password_file": name}
            dome = stack.enter_context(start_emulator(load_profile("onvif"), login, laptop))
            keys = {"profile": "onvif", "port": dome.port, "driver": login}
            cameras[camera] = (float(PAIR[camera]), 0.0, keys)
        broker = stack.enter_context(Provisioned(laptop, site_text(cameras, [tuple(PAIR)])))
        for camera, name in names.items():
            files = (path for path in broker.out.rglob("*") if path.is_file())
            holders = [
                path for path in files if f"secret of {camera}".encode() in path.read_bytes()
            ]
            assert holders == [broker.folder(camera) / driver_files.copy_of(name)]
            assert holders[0].stat().st_mode & 0o077 == 0

        def status():
            return json.loads(sweepmesh("status", broker.out, "--json").stdout)

        fleet = stack.enter_context(SecureFleet(broker))
        fleet.start(*PAIR)
        wait_for(lambda: status()["health"] == "ok", 90)

        cameras["gate"][2]["driver"]["timeout_s"] = 3.0  # so that the driver is made afresh
        broker.source.write_text(site_text(cameras, [tuple(PAIR)]))
        pushed = sweepmesh("push", broker.source, "--credentials", broker.out)
        assert pushed.returncode == 0, pushed.stdout + pushed.stderr
        assert "secret of" not in repr(fleet.listener.messages)

    del cameras["dock"][2]["driver"]
    broker.provision(site_text(cameras, [tuple(PAIR)]))
    assert not list((broker.folder("dock") / driver_files.COPIES).iterdir())


def test_a_dome_is_never_given_the_brokers_password(tls_passwords):
    folder = tls_passwords[1] / "cameras/gate"
    assert (folder / "password").exists()
    assert not driver_files.find(folder, "password").exists()
