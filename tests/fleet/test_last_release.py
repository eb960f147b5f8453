"""Pushes, parts and saved state between this version and 0.2.0, in both directions."""

import json

from sweepmesh.site.load import load_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey.store.lock import read_lock
from tests.support import released, sweepmesh, wait_for
from tests.support.fleet import Fleet
from tests.support.yard import PATHS, POLES, yard


def old_sweepmesh(*arguments):
    return released.sweepmesh(*arguments, commit=released.LATEST)


def test_each_takes_the_others_pushes_and_a_fleet_keeps_its_survey(
    tmp_path, mosquitto, monkeypatch
):
    edited = tmp_path / "edited.toml"

    def on_a_new_laptop(version, command, file):
        monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / f"{version.__name__} {command}"))
        done = version(command, file, "--broker", mosquitto.url, "--json")
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    def wait_until_agreed(revision):
        def agreed(state):
            statuses = {edge["status"] for edge in state.get("edges", [])}
            return state.get("revision") == revision and statuses <= {"agreed", "own"}

        wait_for(lambda: all(agreed(fleet.latest(name)) for name in POLES), 60)

    with Fleet(tmp_path, yard(), mosquitto) as fleet:
        fleet.launch("west", released=released.LATEST)
        wait_for(lambda: fleet.latest("west"), 90)  # the others find its survey in the cache
        fleet.start("mid", "east")
        wait_until_agreed(0)

        edited.write_text(yard(paths=PATHS | {"fence": [(0.0, 0.0), (40.0, 0.0)]}))
        wait_until_agreed(on_a_new_laptop(old_sweepmesh, "push", edited)["revision"])
        assert on_a_new_laptop(sweepmesh, "status", fleet.site_file)["health"] == "ok"
        (cached,) = (tmp_path / "old_sweepmesh push").glob("*.survey")
        old = Survey.from_json(cached.read_text().partition("\n")[2])

        revision = on_a_new_laptop(sweepmesh, "push", edited)["revision"]
        wait_until_agreed(revision)
        locked = read_lock(load_site(edited))
        assert locked.strips == old.strips and fleet.latest("mid")["result"] == locked.result_id
        assert on_a_new_laptop(old_sweepmesh, "status", fleet.site_file)["health"] == "ok"

        mosquitto.stop()  # so that each has only what the other version saved
        mosquitto.start()
        fleet.kill("west"), fleet.kill("mid")
        fleet.launch("west"), fleet.launch("mid", released=released.LATEST)
        wait_for(
            lambda: fleet.latest("mid")["version"] == "0.2.0" != fleet.latest("west")["version"]
        )
        wait_until_agreed(revision)
