"""Pictures from a camera's `snapshot_url`, on a web server of the test's own."""

import base64
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest
from click.testing import CliRunner

from sweepmesh.cli.commands.head import command as head_command
from sweepmesh.errors import InputError
from sweepmesh.heads import registry, snapshot_url
from sweepmesh.heads.base import HeadError
from sweepmesh.heads.emulators.onvif.server import Response, WebServer
from sweepmesh.heads.http import download
from sweepmesh.site import driver_files
from sweepmesh.site.load import load_site
from tests.support.heads import bench
from tests.support.sites import make_site, site_text

JPEG = b"\xff\xd8 a picture \xff\xd9"
LOGIN = {"username": "op", "password_file": "password"}
SECRET = "hunter2 &é"


@pytest.fixture
def server():
    """It records what it hears, and answers with `reply(request)`."""
    found = WebServer(lambda request: found.heard.append(request) or found.reply(request))
    found.heard, found.reply = [], lambda request: Response(200, JPEG)
    found.start()
    found.url = f"http://127.0.0.1:{found.number}"
    yield found
    found.stop()


def write_site(folder, url, password=SECRET, **keys):
    (folder / "password").write_text(password + "\n")
    keys = {"profile": "pelco-d", "port": "/no/port", "snapshot_url": url, "driver": LOGIN} | keys
    (path := folder / "site.toml").write_text(site_text({"gate": (0, 0, keys)}))
    return path


def fetch(folder, url, **keys):
    camera = load_site(write_site(folder, url, **keys)).camera("gate")
    return registry.snapshot_source(camera, folder, None)()


def wants_basic(request):
    right = "Basic " + base64.b64encode(f"op:{SECRET}".encode()).decode()
    if request.headers["Authorization"] == right:
        return Response(200, JPEG)
    return Response(401, b"", (("WWW-Authenticate", 'Basic realm="x"'),))


def wants_query(request):
    right = request.path == "/snap?user=op&password=hunter2%20%26%C3%A9"
    return Response(200, JPEG if right else b'{"error": "login failed"}')


def away(location):
    return Response(302, b"", (("Location", location),))


@pytest.mark.parametrize("profile", ["ideal", "pwm-sg90", "visca-ip", "onvif"])
def test_any_head_gets_a_picture(tmp_path, server, profile):
    server.reply = wants_basic
    path = write_site(tmp_path, f"{server.url}/frame.jpeg?src=gate", profile=profile)
    arguments = ["snapshot", str(path), "--camera", "gate", "-o", str(tmp_path / "a.jpg")]
    CliRunner().invoke(head_command, arguments, catch_exceptions=False)
    assert (tmp_path / "a.jpg").read_bytes() == JPEG
    assert [request.path for request in server.heard] == ["/frame.jpeg?src=gate"] * 2
    assert registry.offers_snapshots(load_site(path).camera("gate"))


def test_a_digest_is_used_where_it_is_offered_and_pictures_may_have_their_own_login(tmp_path):
    (tmp_path / "other").write_text("another")
    driver = LOGIN | {"snapshot_username": "viewer", "snapshot_password_file": "other"}
    with bench("onvif") as (dome, _):
        dome.accounts.username, dome.accounts.password = "viewer", "another"
        url = f"http://{dome.port}/a.jpg"
        assert fetch(tmp_path, url, profile="onvif", port=dome.port, driver=driver)
        assert dome.accounts.failures == 0
    camera = load_site(tmp_path / "site.toml").camera("gate")
    assert driver_files.named_by(camera) == ["password", "other"]  # so `provision` carries them
    assert registry.create_head(camera.profile, dome.port, driver)


@pytest.mark.parametrize(
    ("path", "reply"),
    [("/", wants_basic), ("/snap?user={username}&password={password}", wants_query)],
)
def test_a_wrong_password_is_tried_once_and_a_mended_one_at_once(tmp_path, server, path, reply):
    server.reply = reply
    camera = load_site(write_site(tmp_path, server.url + path, "wrong")).camera("gate")
    source = registry.snapshot_source(camera, tmp_path, None)
    for _ in range(6):
        with pytest.raises(HeadError, match="refused the login of 'op'") as refused:
            source()
    logins = [r for r in server.heard if r.headers["Authorization"] or "wrong" in r.path]
    assert len(logins) == 1 and "wrong" not in str(refused.value)
    (tmp_path / "new").write_text(SECRET)
    (tmp_path / "new").replace(tmp_path / "password")
    assert source() == JPEG


def test_a_redirect_is_followed_only_on_the_same_host_and_port(tmp_path, server):
    server.reply = lambda request: wants_basic(request) if request.path == "/b" else away("b")
    assert fetch(tmp_path, f"{server.url}/a") == JPEG
    server.reply = lambda request: away(request.path)
    with pytest.raises(HeadError, match="again and again"):
        fetch(tmp_path, server.url)
    with bench("onvif") as (other, _):
        for place in (other.port, f"localhost:{server.number}"):
            server.heard.clear()
            server.reply = lambda request, place=place: away(f"http://{place}/a")
            with pytest.raises(HeadError, match="never followed"):
                fetch(tmp_path, server.url)
            assert len(server.heard) == 1 and not other.calls


@pytest.mark.parametrize(
    ("start", "again", "words"),
    [
        (b"\r\n\xff\xd8", b"x", "timed out"),
        (b"X: ", b"x", "timed out"),
        (b"\r\n\xff\xd8", b"x" * 2**21, "more than 8 MiB"),
        (b"Content-Type: multipart/x-mixed-replace; boundary=a\r\n\r\n", b"x", "sends video"),
        (b"Content-Length: 99\r\n\r\n\xff\xd8", b"", "part of the way"),
    ],
    ids=["trickle", "slow header", "endless", "video", "cut short"],
)
def test_a_picture_that_never_ends_or_ends_early(tmp_path, monkeypatch, start, again, words):
    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(b"HTTP/1.1 200 OK\r\n" + start)
            while again:
                connection.sendall(again)
                time.sleep(0.01)

    if words == "timed out":
        monkeypatch.setattr(download, "SNAPSHOT_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(HeadError, match=words):
            fetch(tmp_path, f"http://127.0.0.1:{listener.getsockname()[1]}/")


@pytest.mark.parametrize(("status", "outcome"), [(200, "ok"), (404, "fail")])
def test_head_test_checks_it(tmp_path, server, monkeypatch, status, outcome):
    monkeypatch.setattr("sweepmesh.cli.commands.head._interrupt_on_signals", lambda: None)
    server.reply = lambda request: Response(status, JPEG)
    arguments = ["test", str(write_site(tmp_path, server.url)), "--camera", "gate", "--json"]
    last = json.loads(CliRunner().invoke(head_command, arguments).output)["findings"][-1]
    assert (last["step"], last["outcome"]) == ("picture", outcome)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("http://op:hunter2@cam/a.jpg", "password"),
        ("http://op:a/hunter2@cam/a.jpg", "password"),
        ("http://op:12/hunter2@cam/a.jpg", "password"),
        ("op:hunter2@cam/a.jpg", "password"),
        ("http://cam/snap?user=op&Password=hunter2", "password"),
        ("http://cam/snap?u=op&p=hunter2", "password"),
        ("http://cam/user=op_password=hunter2_channel=1", "password"),
        ("http://cam/snap?pwd={password}hunter2", "password"),
        ("http://cam/snap?access_token=hunter2", "password"),
        ("http://pi/frame.jpeg?src=rtsp%3A%2F%2Fop%3Ahunter2%40cam%2F1", "password"),
        ("rtsp://cam/hunter2", "video stream"),
        ("file:///hunter2", "not a web address"),
        ("http://cam:99999/hunter2", "not a web address"),
        ("http://cam/hunter2\r\nX: 1", "not a web address"),
        ("http://{password}.example/hunter2", "not a web address"),
        ("http://cam/hunter2" + "x" * 500, "longer than"),
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(url, words):
    with pytest.raises(InputError, match=f"camera 'gate': snapshot_url .*{words}") as refused:
        make_site({"gate": (0, 0, {"snapshot_url": url})})
    assert "hunter2" not in str(refused.value)


def test_it_is_no_part_of_the_digest():
    def digest(**keys):
        return make_site({"gate": (0, 0, keys)}, paths={"fence": [(0, 9), (9, 9)]}).survey_digest

    assert digest(snapshot_url="http://cam:81/a?bypass=1&p=2", driver=LOGIN) == digest()


def test_a_node_without_one_imports_no_http():
    assert set(snapshot_url.Settings.model_fields) == registry.SNAPSHOT_KEYS
    program = (
        "import sys, sweepmesh.node.agent, sweepmesh.heads.drivers.pelco_d\n"
        "assert not [name for name in sys.modules if 'heads.http' in name]"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
