"""What a camera's replies cannot make the client do; HTTPS; and snapshots."""

import hashlib
import io
import re
import socket
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from PIL import Image, ImageChops, ImageStat

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.heads.onvif.address import parse_address
from sweepmesh.heads.onvif.assessment import assess
from sweepmesh.heads.registry import create_head
from sweepmesh.provision.authority import Authority
from sweepmesh.site.hardware.profile import load_profile
from sweepmesh.sweep.optics.aim import Pose
from tests.support import program, sweepmesh, wait_for
from tests.support.heads import bench, dome_with_login, steer


@pytest.fixture
def bystander():
    """Another camera, which must hear nothing."""
    with bench("onvif") as (emulator, _):
        yield emulator
        assert not emulator.calls


@pytest.mark.parametrize("claim", ["{port}", "", ":80", "admin:x@{port}"])
def test_only_the_paths_of_a_cameras_addresses_are_used(tmp_path, bystander, claim):
    with dome_with_login(tmp_path) as (emulator, head):
        emulator.claimed_address = claim.format(port=bystander.port)
        head.open()
        head.move(Pose(5, -10), 100, 80)
        assert emulator.pan.target_deg == 5 and head.snapshot()


def test_a_redirect_is_not_followed(tmp_path, bystander):
    away = Response(307, b"", (("Location", f"http://{bystander.port}/onvif/PTZ"),))
    with dome_with_login(tmp_path) as (emulator, head):
        emulator.canned = {"GetStatus": away, "snapshot": away}
        for call in (head.open, head.snapshot):
            with pytest.raises(HeadError, match="HTTP 307"):
                call()


def test_a_snapshot_may_be_on_another_port_but_never_on_another_host(bystander):
    with bench("onvif") as (emulator, head), bench("onvif") as (second_port, _):
        emulator.snapshot_uri = f"http://{second_port.port}/a.jpg"
        assert head.snapshot() and second_port.calls["snapshot"] == 1
        emulator.snapshot_uri = f"http://localhost:{bystander.server.number}/a.jpg"
        assert create_head(emulator.profile, emulator.port).snapshot()
        assert emulator.calls["snapshot"] == 1
        forwarded = {"snapshot_port": second_port.server.number}
        assert create_head(emulator.profile, emulator.port, forwarded).snapshot()
        assert second_port.calls["snapshot"] == 2


def test_a_snapshots_address_is_never_quoted_and_cannot_add_a_header():
    with bench("onvif") as (emulator, head):
        emulator.snapshot_uri = "/a.jpg?password=hunter2 HTTP/1.1\nX-Added: 1"
        emulator.canned["snapshot"] = Response(200, b"<html>hunter2")
        heard = []
        emulator.on_request = heard.append
        with pytest.raises(HeadError, match="no JPEG") as failed:
            head.snapshot()
    assert "hunter2" not in str(failed.value) and "X-Added" not in heard[-1].headers


def unlikeness(*jpegs):
    """The mean difference between two pictures, in grey levels."""
    one, other = (Image.open(io.BytesIO(jpeg)).convert("L") for jpeg in jpegs)
    return ImageStat.Stat(ImageChops.difference(one, other)).mean[0]


def test_a_snapshot_follows_the_view_and_never_holds_up_a_move(tmp_path):
    with bench("onvif") as (emulator, head), ThreadPoolExecutor() as pool:
        out = tmp_path / "a.jpg"
        sweepmesh("head", "snapshot", "onvif", "--port", emulator.port, "-o", out, check=True)
        assert unlikeness(out.read_bytes(), head.snapshot()) < 4  # the sensor has noise
        emulator.delays_s["snapshot"] = 3600
        pool.submit(head.snapshot)
        wait_for(lambda: emulator.calls["snapshot"] == 3)
        head.open()
        steer(emulator, head, Pose(3, -12))
        emulator.delays_s.clear()
        emulator.server.stop()
        emulator.server.start()
        assert unlikeness(out.read_bytes(), head.snapshot()) > 10


def test_a_head_without_snapshots_says_none():
    with bench("onvif") as (emulator, head):
        emulator.canned["GetSnapshotUri"] = replies.fault("ActionNotSupported")
        assert head.snapshot() is None
    assert create_head(load_profile("pelco-d"), "somewhere").snapshot() is None


@pytest.mark.parametrize(
    ("start", "again", "pause_s", "words"),
    [
        (b"HTTP/1.1 200 OK\r\nContent-Length: 999999999\r\n\r\n", b"x", 0.01, "more than 1 MiB"),
        (b"HTTP/1.1 200 OK\r\n\r\n", b"x" * 2**16, 0, "more than 1 MiB"),
        (
            b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
            b"10000\r\n" + b"x" * 2**16 + b"\r\n",
            0,
            "more than 1 MiB",
        ),
        (b"HTTP/1.1 200 OK\r\n\r\n", b"x", 0.01, "timed out"),
        (b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.01, "timed out"),
        (b"HTTP/1.1 200 OK\r\n", b"X: x\r\n", 0, "not HTTP"),
        (b"RTSP/1.0 400 \x1b[2J\r\n", b"x", 0.01, "not HTTP"),
    ],
    ids=["declared", "endless", "chunks", "trickle", "slow header", "headers", "other"],
)
def test_an_endless_reply_ends(start, again, pause_s, words):
    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(start)
            while True:
                connection.sendall(again)
                time.sleep(pause_s)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        port = f"127.0.0.1:{listener.getsockname()[1]}"
        head = create_head(
            load_profile("onvif"), port, {"timeout_s": 0.3 if "timed" in words else 30.0}
        )
        with closing(head), pytest.raises(HeadError, match=words):
            head.open()


def certify(folder):
    """A server's context for 127.0.0.1, its fingerprint, and the file of its authority."""
    folder.mkdir()
    authority = Authority(folder / "authority")
    authority.certify("camera", folder / "camera.key", ["127.0.0.1"])
    (folder / "ca.crt").write_bytes(authority.pem)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "camera.crt", folder / "camera.key")
    certificate = ssl.PEM_cert_to_DER_cert((folder / "camera.crt").read_text())
    return context, hashlib.sha256(certificate).digest().hex(":").upper(), str(folder / "ca.crt")


def test_a_camera_with_only_rsa_key_exchange_connects_by_the_key_that_is_named(tmp_path):
    pem = tmp_path / "camera.pem"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=camera"]
    subprocess.run([program("openssl"), *request, "-keyout", pem, "-out", pem], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES128-SHA")
    with bench("onvif") as (emulator, _):
        emulator.use_tls(context)
        address = parse_address(emulator.port)
        (unpinned,) = assess(address, {})
        pin = {"cert_sha256": re.search("[0-9a-f]{64}", unpinned.why)[0]}
        with pytest.raises(HeadError, match=r"driver\.legacy_tls = true"):
            create_head(emulator.profile, emulator.port, pin).open()
        wrong = {"cert_sha256": "0" * 64, "legacy_tls": True}
        with pytest.raises(HeadError, match="not the pinned one"):
            create_head(emulator.profile, emulator.port, wrong).open()
        assert not emulator.calls
        (found,) = assess(address, pin)
        with closing(create_head(emulator.profile, emulator.port, found.driver)) as head:
            head.open()
            assert head.position() and head.snapshot()


def test_a_redirect_to_https_is_named_and_discover_asks_there(tmp_path):
    context, pin, _ = certify(tmp_path / "ours")
    with bench("onvif") as (plain, head), bench("onvif") as (secure, _):
        secure.use_tls(context)
        plain.server.answer = lambda r: Response(301, b"", (("Location", secure.port + r.path),))
        with pytest.raises(HeadError, match=f'redirects to HTTPS. Write port = "{secure.port}"'):
            head.open()
        (found,) = assess(parse_address(plain.port), {})
    assert found.port == secure.port and pin.replace(":", "").lower() in found.why


def test_an_rtsp_address_for_a_snapshot_is_never_fetched():
    with bench("onvif") as (emulator, head):
        emulator.snapshot_uri = f"RTSP://{emulator.port}/user=admin_password=hunter2_channel=1"
        with pytest.raises(HeadError, match=r"rtsp://.*snapshot_url") as failed:
            head.snapshot()
    assert not emulator.calls["snapshot"] and "hunter2" not in str(failed.value)


def test_https_trusts_only_the_pinned_certificate_or_the_given_authority(tmp_path):
    context, pin, authority = certify(tmp_path / "ours")
    _, other_pin, other_authority = certify(tmp_path / "theirs")
    with bench("onvif") as (emulator, _):
        emulator.use_tls(context)
        for driver, words in [
            ({}, "not trusted"),
            ({"ca_file": other_authority}, "not trusted"),
            ({"ca_file": "missing.crt"}, "cannot be read"),
            ({"cert_sha256": other_pin}, "not the pinned one"),
            ({"cert_sha256": other_pin, "ca_file": authority}, "not the pinned one"),
        ]:
            with pytest.raises(HeadError, match=words):
                create_head(emulator.profile, emulator.port, driver).open()
        assert pin.replace(":", "").lower() in assess(parse_address(emulator.port), {})[0].why
        assert not emulator.calls
        for driver in ({"cert_sha256": pin}, {"ca_file": authority}):
            port = emulator.port.removeprefix("https://")
            with closing(create_head(emulator.profile, port, driver)) as head:
                head.open()
                assert head.position() and head.snapshot()
