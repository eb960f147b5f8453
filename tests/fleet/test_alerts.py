"""A real `up`, a real broker and imitations of the services."""

import json

from sweepmesh.mqtt.home_assistant import site_config_topic
from sweepmesh.provision.build import provision
from sweepmesh.site import alert_files
from sweepmesh.site.load import load_site
from tests.support import sweepmesh, wait_for
from tests.support.alert_service import SECRET, AlertService
from tests.support.broker import Listener
from tests.support.sites import site_text
from tests.support.up import Up

JPEG = b"\xff\xd8 a picture \xff\xd9"


def write_site(folder, guard, beat, dome=(), **tables):
    (folder / "guard").write_text(guard)
    (folder / "beat").write_text(beat)
    text = site_text(
        {
            "dome": (0, 0, {"label": "Entrance dome", **dict(dome)}),
            "yard": (40, 0),
            "dock": (60, 0),
        },
        [("dome", "gate", {"label": "Main gate"}), ("yard", "dock")],
        points={"gate": (10, 0)},
        defaults={"speed_m_s": 5.0},
        notify=[{"url_file": "guard", "after_s": 1}],
        record={"heartbeat_url_file": "beat"},
        **tables,
    )
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def test_an_alert_that_fails_is_shown_and_outlasts_a_kill(tmp_path, mosquitto):
    with (
        AlertService(503) as ntfy,
        AlertService() as beat,
        AlertService(content=JPEG) as camera,
        Listener(mosquitto.port) as observer,
    ):
        tables = {"broker": {"url": mosquitto.url}, "home_assistant": {"enabled": True}}
        dome = {"snapshot_url": f"http://{camera.host}/still.jpg"}
        site = write_site(tmp_path, ntfy.address("ntfy"), beat.address("http"), dome, **tables)
        with Up(tmp_path, site) as up:
            up.until_sweeping("dome", "yard", "dock")
            assert sweepmesh("park", site, "dome").returncode == 0
            page = up.until(lambda now: "cannot be delivered" in str(now["problems"]))
            wait_for(lambda: "HTTP 503" in sweepmesh("status", site).stdout, 60)
            wait_for(lambda: "unwatched, on Main gate" in up.log and "HTTP 503" in up.log)
            (queue,) = tmp_path.glob("state/*/*/~alerts.json")
        assert ntfy.requests[0].body == JPEG
        ntfy.answer = 200
        with Up(tmp_path, site, name="again") as again:
            (words,) = wait_for(lambda: ntfy.delivered, 90)
            assert "Main gate has not been seen" in words and "Entrance dome is parked." in words
            again.until(lambda now: now["cameras"]["dome"]["status"] == "parked")
            assert sweepmesh("resume", site, "dome").returncode == 0
            wait_for(lambda: ntfy.delivered[1:], 90)
            again.until(lambda now: now["health"] == "ok")
            assert again.stop() == 0
        assert ntfy.delivered[1:] == [
            "Main gate is watched again. Entrance dome is back on patrol."
        ]
        assert beat.requests[0].path == f"/{SECRET}"
        topics = {topic for _, topic, _ in observer.messages}
        assert {site_config_topic(load_site(site)), "sweepmesh/test/health"} <= topics
        public = [up.log, again.log, json.dumps(page), queue.read_text(), str(observer.messages)]
        assert not [text for text in public if SECRET in text or ntfy.host in text]


def test_provision_gives_the_addresses_to_the_operator_alone(tmp_path):
    site = write_site(tmp_path, f"ntfy://127.0.0.1/{SECRET}", f"http://127.0.0.1/{SECRET}")
    provision(load_site(site), out := tmp_path / "fleet")
    holders = {p for p in out.rglob("*") if p.is_file() and SECRET.encode() in p.read_bytes()}
    operator = load_site(out / "operator/site.toml")
    assert holders == {alert_files.find(operator, name) for name in ("guard", "beat")}
    assert all(path.stat().st_mode & 0o077 == 0 for path in holders)
