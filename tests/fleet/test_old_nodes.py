"""What `push` says that an old node would refuse, against what the released code really does."""

import asyncio
import json
from dataclasses import replace

import pytest

from sweepmesh.errors import InputError
from sweepmesh.provision.old_nodes import RECORDS, check_old_nodes
from sweepmesh.provision.push import push
from sweepmesh.site.file.address import Broker
from sweepmesh.site.hardware.profile import load_profile, shipped_profiles
from sweepmesh.site.load import load_site, parse_site
from tests.support import ROOT, released, released_schemas, wait_for
from tests.support.fleet import Fleet
from tests.support.secure import line_of
from tests.support.yard import yard

ASK_THE_RELEASE = """
import json, sys
from sweepmesh.errors import InputError
from sweepmesh.heads.registry import driver_settings
from sweepmesh.site.load import parse_site
for text, profiles, camera_id in json.load(sys.stdin):
    try:
        camera = parse_site(text, "site", profiles).camera(camera_id)
        if not camera.profile.ideal:
            driver_settings(camera.profile, camera.settings.driver)
        print("taken")
    except InputError:
        print("refused")
"""
INVENTED = [{"not_yet": 1}, {"pattern": "spiral"}, {"profile": "not-yet"}]


def pair(**defaults):
    return line_of({"west": 0, "dock": 60}, defaults=defaults)


def sites():
    yield from map(parse_site, (pair(), pair(zoom=4), yard(), pair(step_m=3)))
    yield from (replace(parse_site(pair()), text=pair(**keys)) for keys in INVENTED)
    yield parse_site(pair(profile="onvif").replace("x_m =", 'profile = "ideal"\nx_m ='))
    yield load_site(ROOT / "examples/depot.toml")
    for driver in ({"not_yet": 1}, {"link": "pigeon"}, {"link": "tcp"}):
        yield parse_site(pair(profile="visca-ip", driver=driver))
    for name, path in shipped_profiles().items():
        if not load_profile(name).moves_freely:  # it needs looks, which no release has
            continue
        yield parse_site(pair(profile=name))
        yield parse_site(pair(profile="p.toml"), files={"p.toml": path.read_text()})


def verdict(site, camera_id, version):
    try:
        check_old_nodes(site, {camera_id: version})
    except InputError:
        return "refused"
    return "taken"


def test_the_records_are_what_the_releases_accept(tmp_path):
    released_schemas.write_records(tmp_path)
    made, kept = ({f.name: f.read_text() for f in at.iterdir()} for at in (tmp_path, RECORDS))
    assert made == kept


@pytest.mark.parametrize(("commit", "version"), released.VERSIONS.items())
def test_push_and_the_release_refuse_the_same_sites(commit, version):
    cases = [(site, next(iter(site.cameras))) for site in sites()]
    asked = json.dumps([(site.text, dict(site.profile_texts), name) for site, name in cases])
    answer = released.python("-c", ASK_THE_RELEASE, input=asked, commit=commit)
    assert set(answer.stdout.split()) == {"taken", "refused"}, answer.stderr
    assert [verdict(site, name, version) for site, name in cases] == answer.stdout.split()


def test_push_names_running_nodes_of_each_release_and_sends_nothing(tmp_path, mosquitto):
    site = parse_site(line_of({"west": 0, "dock": 60, "east": 120}))
    later = replace(site, text=f"{site.text}\n[not_yet]\nkey = 1\n")
    with Fleet(tmp_path, site, mosquitto) as fleet:
        fleet.launch("west", released=released.COMMIT)
        fleet.launch("dock", released=released.LATEST)
        fleet.launch("east")
        wait_for(lambda: all(map(fleet.latest, site.cameras)))
        with pytest.raises(InputError) as refusal:
            asyncio.run(push(later, Broker(mosquitto.url), 5))
        assert not [topic for topic in fleet.listener.latest if "/camera/" not in topic]
    assert [problem.partition(". ")[0] for problem in refusal.value.problems] == [
        "west (version 0.1.0) would refuse the key not_yet",
        f"dock (version {released.VERSIONS[released.LATEST]}) would refuse the key not_yet",
    ]
