import asyncio
import json
import threading
from dataclasses import replace

import pytest

from sweepmesh.errors import InputError
from sweepmesh.files import data_dir
from sweepmesh.mqtt.messages.revision import clock_number, next_number, pack, stamp, unpack
from sweepmesh.mqtt.topics import Topics
from sweepmesh.node.revisions import service, survey_part
from sweepmesh.node.revisions.saved import restore
from sweepmesh.node.revisions.service import Revisions
from sweepmesh.node.runtime import Runtime
from sweepmesh.site.load import parse_site
from sweepmesh.site.strips import Survey
from sweepmesh.survey import with_survey
from tests.support.secure import line_of
from tests.support.sites import box

INSTALLED = parse_site(line_of({"gate": 0, "dock": 60}, broker={"url": "mqtt://127.0.0.1:7"}))
LONGER = parse_site(line_of({"gate": 0, "dock": 90}))


class Node:
    """The agent's side of the service, started as `run` starts it."""

    camera_id = "gate"
    port = answer = None
    topics, runtime = Topics("test"), Runtime()

    def __init__(self, state_dir, installed=INSTALLED):
        self.state_dir = state_dir
        self.site, self.revision = restore(installed, "gate", state_dir)
        self.switches = 0
        self.service = Revisions(self)

    def resubscribe(self):
        pass

    async def switch_site(self, site, revision, keepers):
        self.site, self.revision = site, revision
        self.switches += 1

    def publish(self, topic, message, qos, retain):
        self.answer = message

    def offer(self, *payloads, retained=False):
        return asyncio.run(self.hear(self.topics.site, *payloads, retained=retained))

    async def hear(self, topic, *payloads, retained=False):
        assert topic in self.service.topics()
        for payload in payloads:
            self.service.receive(topic, payload, retained)
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})
        return self.answer

    def offer_surveyed(self, site, number, part=None, whole=True):
        """The revision, and then its part from the broker."""
        part = part or site.survey.part_for("gate").to_json().encode()

        async def both():
            before = self.revision
            await self.hear(self.topics.site, (pack if whole else pack_bare)(site, number))
            assert self.revision == before
            await self.hear(self.topics.survey_part(site.survey.digest, "gate"), part)
            await asyncio.sleep(0.01)
            return await self.hear(self.topics.site)

        return asyncio.run(both())


def pack_bare(site, number):
    """As for a site that is too large for its survey to go in the same message."""
    return json.dumps(json.loads(pack(site, number)) | {"whole": None}).encode()


def message(**fields):
    return json.dumps({"format": 1, "revision": 9, "site": LONGER.text, **fields}).encode()


def test_a_revision_outlasts_a_restart_and_never_moves_the_broker(tmp_path):
    assert Node(tmp_path).offer(pack(LONGER, 5)).outcome == "taken"
    node = Node(tmp_path)
    assert (node.site.text, node.revision, node.site.broker) == (LONGER.text, 5, INSTALLED.broker)
    node.offer(pack(LONGER, 6))
    assert (Node(tmp_path).revision, node.site.broker) == (6, INSTALLED.broker)


def test_hearing_it_again_neither_switches_nor_writes(tmp_path):
    node = Node(tmp_path)
    payload = pack(LONGER, 5)
    node.offer(payload)
    written = {file: file.stat().st_ino for file in tmp_path.iterdir()}
    assert node.offer(payload).outcome == "taken" and node.switches == 1
    assert {file: file.stat().st_ino for file in tmp_path.iterdir()} == written


def test_only_the_last_of_a_burst_is_applied_and_an_older_one_never(tmp_path):
    node = Node(tmp_path)
    node.offer(*(pack(LONGER, number) for number in range(1, 50)))
    assert node.offer(pack(INSTALLED, 48)).outcome == "older"
    assert (node.revision, node.switches, node.site.text) == (49, 1, LONGER.text)


@pytest.mark.parametrize("same_card", [True, False])
def test_a_reinstall_wins_over_what_was_pushed_before_it(tmp_path, same_card):
    text = line_of({"gate": 0, "dock": 30})
    if same_card:
        Node(tmp_path).offer(pack(LONGER, 5))
    node = Node(tmp_path, parse_site(text if same_card else stamp(text, 6)))
    assert (node.offer(pack(LONGER, 5)).outcome, node.revision) == ("older", 0)
    assert node.offer(pack(LONGER, 6)).outcome == "taken"


@pytest.mark.parametrize(
    ("payload", "outcome", "words"),
    [
        (b"\xff\x00", "refused", "no site revision"),
        (b"[" * 100_000, "refused", "no site revision"),
        (message(revision=-1), "refused", "no site revision"),
        (message(site=None), "refused", "no site revision"),
        (message(site=LONGER.text + "#" * 2_000_000), "refused", "too large"),
        (message(format=2, site={}), "refused", "Upgrade"),
        (message(site="name ="), "refused", "not valid TOML"),
        (message(site=line_of({"gate": 0}, name="other")), "refused", "renames the site"),
        (message(site=line_of({"gate": 0}, defaults={"profile": "x.toml"})), "refused", "come"),
        (message(site=line_of({"shed": 0, "dock": 9})), "removed", "old ground"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_revision_leaves_the_good_one_running_and_saved(tmp_path, payload, outcome, words):
    node = Node(tmp_path)
    node.offer(pack(LONGER, 5))
    answer = node.offer(payload)
    assert answer.outcome == outcome and words in answer.detail
    assert (node.revision, Node(tmp_path).revision) == (5, 5)
    assert node.offer(pack(LONGER, 6)).outcome == "taken"


GARDEN = {"garden": box(20, 20, 30, 30)}
DAMAGE = {
    "halved": lambda data: data[: len(data) // 2],
    "emptied": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
    "altered": lambda data: data.replace(b"30", b"31"),
}


def damage(folder, how, pattern="*"):
    for file in folder.glob(pattern):
        file.write_bytes(DAMAGE[how](file.read_bytes()))


@pytest.fixture
def cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SWEEPMESH_CACHE_DIR", str(folder := tmp_path_factory.mktemp("cache")))
    return folder / "pushes"


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("files", ["*", "*~revision.json", "*~push-*", "*~survey-*"])
def test_a_zone_is_kept_from_a_second_copy(tmp_path, cache, how, files):
    site = surveyed(50.0, privacy=GARDEN)
    Node(tmp_path).offer_surveyed(site, 5)
    damage(tmp_path, how, files)
    if files != "*":
        damage(cache, "emptied")  # an installed node has none
    node = Node(tmp_path)
    assert (node.revision, node.site.privacy_zones, node.lost) == (5, site.privacy_zones, None)
    assert node.site.survey == site.survey.part_for("gate")


@pytest.mark.parametrize("how", ["halved", "emptied", "zeroed"])
def test_with_no_copy_left_a_node_says_what_it_lost_until_it_has_it_again(tmp_path, cache, how):
    site = surveyed(50.0, privacy=GARDEN)
    Node(tmp_path).offer_surveyed(site, 5)
    damage(tmp_path, how), damage(cache, how)
    node = Node(tmp_path)
    assert node.site is INSTALLED
    assert node.lost == (
        "It has lost pushed revision 5, with 1 privacy zone. It patrols its installed site, "
        "which has no privacy zones. Push the site again."
    )
    node.offer(pack(LONGER, 4))  # an earlier one, which the broker had kept
    assert "lost pushed revision 5" in node.lost and Node(tmp_path).lost == node.lost
    node.offer_surveyed(site, 5)
    assert node.lost is None and Node(tmp_path).lost is None


@pytest.mark.parametrize(("how", "words"), [("halved", "revision 5"), ("emptied", "a pushed")])
def test_the_loss_of_what_the_last_release_saved_is_said_too(tmp_path, cache, how, words):
    Node(tmp_path).offer(pack(LONGER, 5))
    next(tmp_path.glob("*~push-*")).unlink()
    assert Node(tmp_path).revision == 5
    damage(tmp_path, how)
    node = Node(tmp_path)
    assert words in node.lost and "any privacy zones" in node.lost
    node.offer(pack(LONGER, 6))
    assert node.lost is None and Node(tmp_path).lost is None


def test_a_changed_site_file_is_no_loss_but_the_log_names_a_zone_it_drops(tmp_path, cache, caplog):
    Node(tmp_path).offer_surveyed(surveyed(50.0, privacy=GARDEN), 5)
    assert Node(tmp_path, LONGER).lost is None
    assert "That had 1 privacy zone, and this has no privacy zones." in caplog.text


def test_a_slow_site_is_read_off_the_event_loop(tmp_path, monkeypatch):
    threads = []

    def watched(work):
        return lambda *given: threads.append(threading.current_thread()) or work(*given)

    site = surveyed(50.0)
    for name in ("site_in", "read_revision", "checksum", "attach_for"):
        monkeypatch.setattr(service, name, watched(getattr(service, name)))
    assert Node(tmp_path).offer_surveyed(site, 5).outcome == "taken"
    assert len(threads) >= 4 and threading.main_thread() not in threads


def test_a_revision_that_cannot_be_saved_is_patrolled_and_says_so(tmp_path):
    (tmp_path / "file").touch()
    for node in (Node(None), Node(tmp_path / "file/state")):
        assert node.offer(pack(LONGER, 5)).detail.startswith("Not saved")
        assert node.revision == 5


def test_profiles_named_by_path_travel_with_the_site():
    profile = (data_dir("hardware_profiles") / "ideal.toml").read_text()
    text = line_of({"gate": 0}, defaults={"profile": "../mine.toml"})
    site = parse_site(text, files={"../mine.toml": profile})
    assert unpack(pack(site, 1)).profile_texts == {"../mine.toml": profile}


def test_a_site_too_large_for_one_packet_is_refused():
    with pytest.raises(InputError, match="the limit is"):
        pack(replace(LONGER, text="#" * 2_000_000), 1)


def test_numbers_rise_even_when_the_clock_has_gone_back():
    assert next_number([29991231235959]) == 29991231235960


FLASHED, FUTURE = clock_number(-86_400), clock_number(86_400)
CARD = parse_site(stamp(INSTALLED.text, FLASHED))


@pytest.mark.parametrize(
    ("fields", "retained", "outcome"),
    [
        ({}, True, "older"),  # from the first release
        ({"sent": FUTURE, "newest_stamp": FLASHED - 1}, True, "older"),
        ({"sent": FLASHED - 1}, True, "older"),  # honest, but raised above one that was not
        ({"sent": FLASHED + 1}, True, "taken"),
        ({"sent": FUTURE, "newest_stamp": FLASHED}, True, "taken"),  # or our own clock is behind
        ({}, False, "taken"),  # it is being sent now
    ],
)
def test_a_number_from_the_future_counts_only_if_it_came_after_the_card(fields, retained, outcome):
    answer = Node(None, CARD).offer(message(revision=FUTURE, **fields), retained=retained)
    assert answer.outcome == outcome


def test_a_push_from_the_future_stays_ignored_when_its_date_has_come(tmp_path, monkeypatch):
    Node(tmp_path, CARD).offer(message(revision=FUTURE), retained=True)
    monkeypatch.setattr(service, "clock_number", lambda ahead_s: FUTURE + 10**10)
    node = Node(tmp_path, CARD)
    assert node.offer(message(revision=FUTURE), retained=True).outcome == "older"
    assert node.offer(message(revision=FUTURE + 1), retained=True).outcome == "taken"


def test_a_real_head_is_given_up_only_with_the_senders_consent():
    real = {"profile": "pelco-d", "port": "/dev/ttyUSB0"}
    node = Node(None, parse_site(line_of({"gate": 0, "dock": 60}, defaults=real)))
    assert "--allow-simulated" in node.offer(pack(LONGER, 5)).detail
    assert node.offer(pack(LONGER, 6, may_simulate=["gate"])).outcome == "taken"


def surveyed(length_m, **keys):
    paths = {"fence": [(0.0, -9.0), (length_m, -9.0)]}
    return with_survey(parse_site(line_of({"gate": 0, "dock": 60}, paths=paths, **keys)))


def test_a_revision_and_its_part_outlast_a_restart_and_replace_the_earlier_ones(tmp_path):
    for number, site in enumerate([surveyed(50.0), surveyed(70.0)], 5):
        assert Node(tmp_path).offer_surveyed(site, number).outcome == "taken"
        node = Node(tmp_path)
        assert (node.revision, node.site.survey) == (number, site.survey.part_for("gate"))
    assert len(list(tmp_path.glob("gate~survey-*"))) == 2  # under both its names
    assert node.offer(pack(site, 7)).outcome == "taken"  # it has that very part already
    node.offer(pack(LONGER, 8))
    assert not list(tmp_path.glob("gate~survey-*"))


@pytest.mark.parametrize("wrong", ["junk", "another camera's", "another site's", "altered"])
def test_a_revision_is_not_taken_on_any_part_but_its_own(tmp_path, monkeypatch, wrong):
    monkeypatch.setattr(service, "PART_S", 0)
    site, node = surveyed(50.0), Node(tmp_path)
    part = {
        "junk": "{",
        "another camera's": site.survey.part_for("dock").to_json(),
        "another site's": surveyed(70.0).survey.part_for("gate").to_json(),
        "altered": replace(site.survey.part_for("gate"), strips=()).to_json(),
    }[wrong]
    answer = node.offer_surveyed(site, 5, part.encode(), whole=False)
    assert answer.outcome == "refused" and "provision" in answer.detail
    assert (node.revision, Node(tmp_path).revision) == (0, 0)
    assert node.offer_surveyed(site, 5, whole=False).outcome == "taken"  # the right one, if late


def test_a_part_that_never_comes_is_taken_from_the_push_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "PART_S", 0)
    site, node = surveyed(50.0), Node(tmp_path)

    async def wait():
        await node.hear(node.topics.site, pack(site, 5))
        await asyncio.sleep(0.01)
        return await node.hear(node.topics.site)

    assert asyncio.run(wait()).outcome == "taken"
    assert node.site.survey == site.survey.part_for("gate")


def test_another_survey_of_the_same_site_is_taken_and_a_power_cut_mixes_nothing(tmp_path):
    site = surveyed(50.0)
    strips = tuple(replace(strip, home_m=1.0, shape="other") for strip in site.survey.strips)
    other = site.attach(replace(site.survey, strips=strips))
    node = Node(tmp_path)
    node.offer_surveyed(site, 5, whole=False)
    survey_part.save_part(other.attach(other.survey.part_for("gate")), "gate", tmp_path)
    assert Node(tmp_path).site.survey.result_id == site.survey.result_id
    node.offer_surveyed(other, 6, whole=False)
    assert Node(tmp_path).site.survey == other.survey.part_for("gate")


def test_a_site_of_edges_takes_its_survey_and_can_do_without(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "PART_S", 0.001)
    site = LONGER.attach(Survey(LONGER.survey_digest, LONGER.strips, ()))
    node = Node(tmp_path)

    async def late():
        await node.hear(node.topics.site, pack_bare(site, 5))
        await asyncio.sleep(0.01)
        answer = await node.hear(node.topics.site)
        assert (answer.outcome, node.site.survey) == ("taken", None) and "acl" in answer.detail
        topic = node.topics.survey_part(site.survey.digest, "gate")
        return await node.hear(topic, site.survey.part_for("gate").to_json().encode())

    assert asyncio.run(late()).detail == ""
    assert Node(tmp_path).site.survey == site.survey.part_for("gate")
    for file in tmp_path.glob("gate~survey-*"):
        file.unlink()
    assert Node(tmp_path).revision == 5


def test_a_part_that_is_lost_for_good_is_said_and_comes_again(tmp_path):
    Node(tmp_path).offer_surveyed(surveyed(50.0), 5, whole=False)
    damage(tmp_path, "zeroed", "gate~survey-*")
    node = Node(tmp_path)
    assert node.site is INSTALLED and "lost pushed revision 5" in node.lost
    assert node.offer_surveyed(surveyed(50.0), 5).outcome == "taken"


def test_a_surveyed_site_is_refused_without_a_survey_or_with_another_versions():
    text = surveyed(50.0).text
    assert "without a survey" in Node(None).offer(message(site=text)).detail
    assert "same version" in Node(None).offer(message(site=text, survey="0" * 16)).detail
