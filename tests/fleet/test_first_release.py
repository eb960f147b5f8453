"""What `push` says that an old node would refuse, against what the released code really does."""

import json

from sweepmesh.errors import InputError
from sweepmesh.provision import first_release
from sweepmesh.site.hardware.profile import shipped_profiles
from sweepmesh.site.load import parse_site
from tests.support import ROOT, released
from tests.support.secure import line_of
from tests.support.yard import yard

ASK_THE_RELEASE = """
import json, sys
from sweepmesh.errors import InputError
from sweepmesh.heads.registry import create_head
from sweepmesh.site.load import parse_site
for text, profiles in json.load(sys.stdin):
    try:
        camera = parse_site(text, "site", profiles).camera("west")
        if not camera.profile.ideal:
            create_head(camera.profile, camera.settings.port, camera.settings.driver)
        print("taken")
    except InputError:
        print("refused")
"""


def pair(**defaults):
    return line_of({"west": 0, "dock": 60}, defaults=defaults)


def refusal(site):
    try:
        first_release.check_old_nodes(site, ["west"])
    except InputError as error:
        return str(error)
    return ""


def test_the_record_is_what_the_release_accepts():
    made = released.python("-P", ROOT / "tests/support/released_schemas.py")
    assert json.loads(made.stdout) == first_release._accepted()


def test_push_and_the_release_refuse_the_same_sites():
    sites = [parse_site(text) for text in (pair(), pair(zoom=4), yard(), pair(step_m=3))]
    for name, path in shipped_profiles().items():
        port = "127.0.0.1:9" if name.startswith(("onvif", "visca-ip", "ptz")) else "/dev/null"
        sites.append(parse_site(pair(profile=name, port=port)))
        sites.append(
            parse_site(pair(profile="p.toml", port=port), files={"p.toml": path.read_text()})
        )
    cases = json.dumps([(site.text, dict(site.profile_texts)) for site in sites])
    verdicts = released.python("-c", ASK_THE_RELEASE, input=cases).stdout.split()
    assert set(verdicts) == {"taken", "refused"}
    assert ["refused" if refusal(site) else "taken" for site in sites] == verdicts
