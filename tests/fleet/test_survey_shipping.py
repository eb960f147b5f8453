"""How a survey reaches nodes and consoles: by folder, by broker, or computed on the spot."""

import asyncio
import json
import os
import random
import re
from dataclasses import replace
from pathlib import Path

import pytest

from sweepmesh.errors import SweepmeshError
from sweepmesh.hosting import broker as local_broker
from sweepmesh.provision import survey_upload
from sweepmesh.provision.push import push
from sweepmesh.site.credentials import choose_broker
from sweepmesh.site.file.address import Broker
from sweepmesh.site.load import load_site, parse_site
from sweepmesh.site.strips import Run, Strip, Survey
from sweepmesh.survey import with_survey
from sweepmesh.survey.shipped import find_survey
from tests.support import sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.secure import Provisioned, SecureFleet, line_of
from tests.support.yard import PATHS, POLES, yard

LONGER = yard(paths=PATHS | {"fence": [(0.0, 0.0), (40.0, 0.0)]})


@pytest.fixture
def new_cache(tmp_path, monkeypatch):
    """Call it to be on another machine, along with the processes that start afterwards."""

    def change(name):
        monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / name))

    change("first")
    return change


def agreed(fleet, *cameras):
    found = [{e["status"] for e in fleet.latest(name).get("edges", [])} for name in cameras]
    return all(each - {"own"} == {"agreed"} for each in found)


def test_a_provisioned_fleet_takes_a_pushed_survey_and_restarts_on_it(tmp_path, new_cache):
    with Provisioned(tmp_path, yard()) as broker, SecureFleet(broker) as fleet:
        new_cache("poles")
        fleet.start()
        wait_for(lambda: agreed(fleet, *POLES), 90)
        viewer = load_site(broker.folder("@viewer") / "site.toml")
        unreachable = replace(viewer.broker, url="mqtt://127.0.0.1:1")
        assert asyncio.run(find_survey(viewer, unreachable)).survey.only_for is None
        fleet.kill("east")

        new_cache("laptop")
        for text in (yard(paths={"fence": PATHS["fence"]}), LONGER):
            broker.source.write_text(text)
            result = sweepmesh("push", broker.source, "--credentials", broker.folder("@operator"))
            assert result.returncode == 0 and "taken: west, mid\noff: east" in result.stdout
        whole = with_survey(load_site(broker.source)).survey  # from the lock

        new_cache("poles")
        fleet.start("east")
        wait_for(lambda: fleet.latest("east")["survey"] == whole.digest and agreed(fleet, *POLES))
        for name in POLES:
            saved = fleet.state_dir(name) / f"{name}~survey-{whole.digest}.json"
            wait_for(saved.exists)
            assert Survey.from_json(saved.read_bytes()) == whole.part_for(name)
        assert not list(tmp_path.glob("poles/*.survey")), "a node computed it"
        with broker.client("@viewer", "sweepmesh/test/survey/#") as late:
            wait_for(lambda: len(late.retained) >= 5)
            assert {topic.split("/")[3] for topic in late.retained} == {whole.digest}
        assert asyncio.run(find_survey(parse_site(LONGER), viewer.broker)).survey == whole

        doctor = ["doctor", broker.folder("mid") / "site.toml", "--camera=mid", "--json"]
        checks = json.loads(sweepmesh(*doctor, "--state-dir", fleet.state_dir("mid")).stdout)
        assert checks["ok"] and whole.digest in checks["checks"][0]["words"]

        new_cache("none")
        fleet.kill("west")
        before = len(fleet.log("west"))
        fleet.launch("west", "--broker", "mqtts://127.0.0.1:1")
        wait_for(lambda: "Sweeping." in fleet.log("west")[before:])
        assert "installed site" not in fleet.log("west") and not (tmp_path / "none").exists()


def test_an_acl_from_before_surveys_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(survey_upload, "ECHO_S", 0.5)
    broker = Provisioned(tmp_path, line_of({"gate": 0, "dock": 60}))
    acl = broker.out / "broker/acl"
    acl.write_text(re.sub(".*/survey/.*\n", "", acl.read_text()))
    with broker, broker.client("@operator") as operator:
        address = choose_broker(broker.site, None, broker.folder("@operator"))
        with pytest.raises(SweepmeshError, match=r"nothing was sent.*`sweepmesh provision` again"):
            asyncio.run(push(parse_site(yard()), address, 0))
        assert not operator.messages

        edges = broker.site.attach(Survey(broker.site.survey_digest, broker.site.strips, ()))
        (note,) = asyncio.run(push(edges, address, 0)).notes
        assert "without its home cuts" in note and "provision" in note
        assert wait_for(lambda: operator.latest.get("sweepmesh/test/site"))["survey"] is None


def large_survey(site, part_bytes):
    """Digits that hardly compress stand in for looks."""
    rng = random.Random(1)

    def strip(name):
        runs = (Run("fence", rng.random(), 1 + rng.random()) for _ in range(part_bytes // 49))
        return Strip(f"{name}~", (name, ""), tuple(runs), None, "0")

    return Survey(site.survey_digest, tuple(map(strip, site.cameras)), ())


@pytest.mark.parametrize("kind", ["provisioned", "embedded"])
def test_a_survey_of_200_cameras_gets_through_each_broker(tmp_path, monkeypatch, new_cache, kind):
    site = parse_site(yard({f"c{n}": (float(n), 20.0) for n in range(200)}))
    survey = large_survey(site, 40_000 if kind == "provisioned" else 10_000)
    messages = survey_upload.survey_messages(replace(site, survey=survey))

    async def there_and_back(address):
        assert await survey_upload.upload(address, messages)
        return (await find_survey(site, address, 30)).survey

    async def on_the_embedded_broker():
        monkeypatch.setattr(local_broker, "find_mosquitto", lambda: None)
        broker = local_broker.LocalBroker()
        await broker.start()
        try:
            return await there_and_back(Broker(broker.url))
        finally:
            await broker.stop()

    if kind == "embedded":
        assert asyncio.run(on_the_embedded_broker()) == survey
        return
    assert sum(map(len, messages.values())) > 8_000_000  # more than it queues for one client
    with Provisioned(tmp_path, line_of({"gate": 0})) as broker:
        address = choose_broker(site, None, broker.folder("@operator"))
        assert asyncio.run(there_and_back(address)) == survey


def test_a_console_gets_none_from_a_broker_that_has_none_or_a_damaged_one(tmp_path, mosquitto):
    site, address = parse_site(yard(paths={"odd": [(0.0, 1.0), (3.0, 1.0)]})), Broker(mosquitto.url)
    assert asyncio.run(find_survey(site, address, 0.2)) is None
    root = f"sweepmesh/test/survey/{site.survey_digest}"
    damaged = {
        f"{root}/index": b'{"format": 1, "pieces": 1, "cameras": []}',
        f"{root}/whole/0": b'{"format": 1, "data": "AAAA"}',
    }
    assert asyncio.run(survey_upload.upload(address, damaged))
    assert asyncio.run(find_survey(site, address)) is None


@pytest.mark.usefixtures("fresh_pythons")
def test_nodes_that_start_together_survey_once_and_stay_light(tmp_path, mosquitto, new_cache):
    with Fleet(tmp_path, yard(), mosquitto) as fleet:
        fleet.start()
        wait_for(lambda: agreed(fleet, *POLES), 90)
        assert sum(fleet.log(name).count("Surveying") for name in POLES) == 1
        for process in fleet.processes.values():
            loaded = Path(f"/proc/{process.pid}/maps").read_text()
            assert "pydantic_core" in loaded and not re.search("numpy|shapely", loaded)


@pytest.mark.usefixtures("fresh_pythons")
def test_nodes_that_survey_apart_agree_or_notice(tmp_path, mosquitto):
    def launch(name):
        fleet.launch(name, env={**os.environ, "SWEEPMESH_CACHE_DIR": str(tmp_path / name)})

    with Fleet(tmp_path, yard({name: POLES[name] for name in ("mid", "east")}), mosquitto) as fleet:
        launch("mid"), launch("east")
        wait_for(lambda: agreed(fleet, "mid", "east"), 90)
        assert "Surveying" in fleet.log("mid") and "Surveying" in fleet.log("east")

        # As if its machine had come to another result from the same inputs.
        fleet.kill("east")
        other = yard({"mid": POLES["mid"], "east": (25.0, 12.0)})
        part = with_survey(parse_site(other)).survey.part_for("east")
        saved = fleet.state_dir("east") / f"east~survey-{fleet.site.survey_digest}.json"
        saved.write_text(replace(part, digest=fleet.site.survey_digest).to_json())
        launch("east")
        for name, towards in (("mid", "east"), ("east", "mid")):
            wait_for(lambda n=name, to=towards: fleet.edge(n, to).get("status") == "mismatch")
            assert fleet.edge(name, towards)["reach_m"] == fleet.edge(name, towards)["length_m"]

        assert not asyncio.run(push(fleet.site, Broker(mosquitto.url), 30)).problem
        wait_for(lambda: agreed(fleet, "mid", "east"))


def test_an_old_node_stops_a_push_and_starts_on_what_a_new_one_saved(tmp_path, mosquitto):
    pair = {"west": 2, "mid": 15}
    with Fleet(tmp_path, line_of(pair), mosquitto) as fleet:
        (tmp_path / "new.toml").write_text(yard(POLES | {"far": (22.0, 3.0)}))
        command = ["push", tmp_path / "new.toml", "--broker", mosquitto.url]
        fleet.launch("west")
        fleet.launch("mid", released=True)
        wait_for(lambda: agreed(fleet, *pair), 90)
        fleet.kill("mid")  # it would refuse it on its return
        result = sweepmesh(*command)
        assert result.returncode == 2
        assert "mid (version 0.1.0) would refuse the key path, the key obstacle" in result.stderr
        assert not [topic for topic in fleet.listener.latest if "/camera/" not in topic]

        fleet.launch("mid")
        wait_for(lambda: fleet.latest("mid").get("version") and agreed(fleet, *pair))
        assert sweepmesh(*command).returncode == 0
        assert fleet.stop("mid") == 0 and len(list(fleet.state_dir("mid").iterdir())) >= 3
        fleet.launch("mid", released=True)
        wait_for(lambda: "version" not in fleet.latest("mid"))
        wait_for(lambda: fleet.latest("mid")["status"] == "sweeping")
        wait_for(lambda: fleet.latest("mid", "revision")["outcome"] == "refused")
        assert fleet.edge("mid", "west")["reach_m"] == 13
        assert "mid (version 0.1.0)" in sweepmesh(*command).stderr
