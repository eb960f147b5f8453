"""What a console tells the heartbeat's service, Home Assistant and other consoles."""

import asyncio
import json
from types import SimpleNamespace

from sweepmesh.console.alerts import heartbeat
from sweepmesh.console.alerts.home_assistant import SiteDevice
from sweepmesh.console.health.console_troubles import troubles_message
from sweepmesh.mqtt.home_assistant import site_config_topic
from tests.support.alert_service import AlertService
from tests.support.observer import Observer
from tests.support.sites import fence


def test_the_heartbeat_is_called_each_minute_while_a_camera_is_heard(tmp_path, monkeypatch):
    monkeypatch.setattr(heartbeat, "_POLL_S", 0.001)
    observer = Observer(fence([10]))

    async def story():
        beat = heartbeat.Heartbeat(observer.fleet, "beat", tmp_path / "beat")
        running = asyncio.create_task(beat.run())

        async def calls_by(now, expected):
            observer.now = now
            async with asyncio.timeout(60):
                while len(service.requests) < expected:
                    await asyncio.sleep(0.01)
            await asyncio.sleep(0.1)
            assert len(service.requests) == expected

        await calls_by(0, 0)
        observer.beat("c0")
        await calls_by(0, 1)
        await calls_by(59, 1)
        service.answer = 500
        await calls_by(60, 2)
        async with asyncio.timeout(60):
            while "HTTP 500" not in "".join(beat.troubles()):
                await asyncio.sleep(0.01)
        observer.fleet.set_connected(False)
        await calls_by(200, 2)
        running.cancel()

    with AlertService() as service:
        (tmp_path / "beat").write_text(service.address("http"))
        asyncio.run(story())


def test_the_site_s_device_follows_pushes_and_is_announced_again_to_a_new_broker():
    enabled = {"home_assistant": {"enabled": True}}
    fleet, said = Observer(site := fence([10, 10], **enabled)).fleet, []
    broker = SimpleNamespace(up_at=0)
    link = SimpleNamespace(carriers=[broker], publish=lambda *message, **_: said.append(message))
    device = SiteDevice(fleet, link)

    def announced():
        said.clear()
        device.step()
        return [json.loads(p or "null") for topic, p in said if topic == site_config_topic(site)]

    (first,) = announced()
    assert announced() == []
    broker.up_at = 1
    assert announced() == [first]
    fleet.add_survey(fence([10], **enabled))
    sensors = announced()[0]["components"]
    assert sensors.keys() == first["components"].keys()
    assert list(sensors.values()).count({"platform": "sensor"}) == 1
    fleet.add_survey(fence([10]))
    assert announced() == [None]


def test_another_console_s_trouble_is_a_problem_until_it_is_no_longer_repeated():
    observer = Observer(fence([10]))
    fleet = observer.fleet
    fleet.others_troubles.hear("console/a", troubles_message(["No alerts."]), observer.now)
    for observer.now in (0.0, 1.0, 2.0, 3.0):
        observer.beat("c0")
        observer.beat("c1")
        found = fleet.summary()
        expected = ("degraded", ["No alerts."]) if observer.now < 3 else ("ok", [])
        assert (found["health"], found["problems"]) == expected
