"""What each release shipped or wrote opens whole in this version."""

import json
import subprocess
import sys

import pytest

from sweepmesh import __version__
from tests.support import released, sweepmesh, wait_for
from tests.support.cards import snapshot, succeeds
from tests.support.fleet import Fleet
from tests.support.sites import fence
from tests.support.yard import PATHS, yard

each_release = pytest.mark.parametrize("commit", released.VERSIONS)

DESCRIBE = """
import json, sys
from sweepmesh.site.load import load_site
facts = {}
for file in sys.argv[1:]:
    site = load_site(file)
    for name, camera in site.cameras.items():
        keys = camera.settings.model_dump(mode="json")
        facts |= {f"{file} {name} {key}": value for key, value in keys.items()}
    facts |= {f"{file} {edge.key}": round(edge.length_m, 3) for edge in site.edges}
    facts |= {f"{file} {k}": round(p.length_m, 3) for k, p in getattr(site, "paths", {}).items()}
    for kind in ("obstacles", "privacy_zones"):
        facts |= {f"{file} {kind} {each.id}": each.height_m for each in getattr(site, kind, ())}
print(json.dumps(facts))
"""


def ground(commit, length_m):
    """A site that needs a survey, if the release knew of those."""
    if commit == released.COMMIT:
        return fence([length_m, 20]).text
    return yard(paths=PATHS | {"fence": [(0.0, 0.0), (length_m, 0.0)]})


@each_release
def test_its_examples_and_its_starter_mean_what_they_meant(commit, tmp_path):
    succeeds(released.sweepmesh("init", tmp_path / "new.toml", commit=commit))
    files = [tmp_path / "new.toml", *released.checkout(commit).glob("examples/*.toml")]
    then = json.loads(succeeds(released.python("-c", DESCRIBE, *files, commit=commit)))
    now = json.loads(subprocess.check_output([sys.executable, "-c", DESCRIBE, *files]))
    assert len(then) > 100 and {key: now.get(key, "missing") for key in then} == then


@each_release
def test_its_folder_keeps_every_key_and_its_survey(commit, tmp_path, monkeypatch):
    def keys():
        found = snapshot(fleet).items()
        return {name: digest for name, digest in found if name.endswith((".key", ".crt"))}

    def strips():
        parts = sorted(fleet.glob("cameras/*/survey-part.json"))
        return [[s["runs"] for s in json.loads(part.read_text())["strips"]] for part in parts]

    site, fleet = tmp_path / "site.toml", tmp_path / "fleet"
    site.write_text(ground(commit, 30.0))
    provision = ["provision", site, "-o", fleet, "--broker=mqtts://hub.local"]
    succeeds(released.sweepmesh(*provision, commit=commit))
    before = keys(), strips()
    assert len(before[0]) > 10 and bool(before[1]) == (commit != released.COMMIT)
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(tmp_path / "another laptop"))
    succeeds(sweepmesh(*provision))
    assert (keys(), strips()) == before


@each_release
def test_a_node_starts_on_the_push_and_the_park_that_it_saved(commit, tmp_path, mosquitto):
    def old(*arguments):
        return succeeds(released.sweepmesh(*arguments, "--broker", mosquitto.url, commit=commit))

    edited = tmp_path / "edited.toml"
    edited.write_text(ground(commit, 40.0))
    with Fleet(tmp_path, ground(commit, 30.0), mosquitto) as fleet:
        camera = next(iter(fleet.site.cameras))
        fleet.launch(camera, released=commit)
        wait_for(lambda: fleet.latest(camera).get("status") == "sweeping", 90)
        old("push", edited)
        if keeps_parks := commit != released.COMMIT:
            old("park", edited, camera)
        before = wait_for(lambda: fleet.latest(camera)["revision"] and fleet.latest(camera))
        assert fleet.stop(camera) == 0
        mosquitto.stop()  # so that it has only its own files
        mosquitto.start()
        fleet.launch(camera)
        wanted = (__version__, "parked" if keeps_parks else None)
        wait_for(lambda: tuple(map(fleet.latest(camera).get, ("version", "reason"))) == wanted)
        after = fleet.latest(camera)
    assert (after["revision"], after["lost"]) == (before["revision"], None)
    assert after["boot"][0] > before["boot"][0]
    assert [e["length_m"] for e in after["edges"]] == [e["length_m"] for e in before["edges"]]
