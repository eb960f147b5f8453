"""`sweepmesh discover`. A search is only ever made in a network namespace of the test's own."""

import json
import subprocess
import sys

import pytest

from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.onvif import assessment
from sweepmesh.heads.onvif.address import Address
from sweepmesh.site.load import parse_site
from tests.support import ROOT, free_port, program, sweepmesh
from tests.support.heads import bench, dome_with_login

SEARCH = """
import fcntl, json, socket, struct
from tests.support import sweepmesh
from tests.support.heads import bench
with socket.socket() as control:
    fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS: up
assert sweepmesh("discover", "--wait", "0.2").returncode == 1
with bench("onvif") as (open_, _), bench("onvif") as (closed, _), bench("onvif") as (hidden, _):
    closed.accounts.password = "secret"
    closed.claimed_address = "192.0.2.7:%d" % closed.server.number
    open_.announce(), closed.announce()
    found = json.loads(sweepmesh("discover", "--json").stdout)["cameras"]
    verdicts = {each["port"]: (each["model"], each["can_patrol"]) for each in found}
    wanted = {open_.port: ("ONVIF Emulated dome", True), closed.port: ("Emulated dome", None)}
    assert verdicts == wanted, verdicts
    assert closed.accounts.failures == 0 and not open_.pan.commands
"""


def test_a_search_finds_each_camera_once():
    alone = [program("unshare"), "--map-root-user", "--net"]
    if subprocess.run([*alone, "true"], capture_output=True).returncode:
        pytest.skip("network namespaces are not allowed here")
    command = [*alone, sys.executable, "-c", SEARCH]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_the_whole_output_can_be_added_to_a_site(tmp_path):
    model = replies.tag("tds:Model", 'X"\n[[camera]]\n\x85id = "added"')
    with (
        dome_with_login(tmp_path) as (dome, _),
        bench("onvif-hikvision", None, 25) as (hikvision, _),
        bench("onvif") as (fixed, _),
    ):
        dome.canned["GetDeviceInformation"] = replies.envelope(replies.tag("tds:R", model))
        fixed.canned["GetProfiles"] = replies.envelope("")
        ports = [dome.port, hikvision.port, fixed.port, f"127.0.0.1:{free_port()}"]
        login = ["--username", "patrol", "--password-file", "password"]
        result = sweepmesh("discover", *ports, *login, cwd=tmp_path)
        assert not dome.calls["AbsoluteMove"]
        assert "--username" in sweepmesh("discover", dome.port).stdout
    assert result.returncode == 0
    assert "cannot patrol" in result.stdout and "no video" in result.stdout
    assert "No reply" in result.stdout and "<&word" not in result.stdout
    site = parse_site(f'format = 1\nname = "yard"\n{result.stdout}')
    found = [(c.settings.port, c.settings.profile) for c in site.cameras.values()]
    assert found == [(dome.port, "onvif"), (hikvision.port, "onvif-hikvision")]
    assert next(iter(site.cameras.values())).settings.driver["password_file"] == "password"


def test_a_bare_host_is_tried_on_the_usual_ports(monkeypatch):
    with bench("onvif") as (emulator, _):
        monkeypatch.setattr(assessment, "USUAL_PORTS", (free_port(), emulator.server.number))
        assert assessment.assess_host(Address("127.0.0.1", 80), {})[0].port == emulator.port
    assert "Nothing speaks ONVIF" in assessment.assess_host(Address("127.0.0.1", 80), {})[0].why


def test_no_answer_exits_1():
    result = sweepmesh("discover", f"127.0.0.1:{free_port()}", "--json")
    (found,) = json.loads(result.stdout)["cameras"]
    assert (result.returncode, found["answered"], found["block"]) == (1, False, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["127.0.0.0/30"], "is a network"),
        (["--username", "patrol"], "together"),
        (["--username", "patrol", "--password-file", "missing"], "cannot be read"),
        (["--interface", "eth0"], "this machine's address"),
    ],
)
def test_bad_input_exits_2(arguments, words):
    result = sweepmesh("discover", f"127.0.0.1:{free_port()}", *arguments)
    assert result.returncode == 2 and words in result.stderr
