"""What a guard is told, and when, by a console that watches whole agents."""

from contextlib import contextmanager

from sweepmesh.console.alerts.home_assistant import discovery, health_message
from sweepmesh.console.alerts.newsroom import Newsroom
from tests.support.periods import fence_text
from tests.support.sites import site_text
from tests.support.virtual import VirtualFleet
from tests.support.virtual.console import watching
from tests.support.virtual.two_domes import TwoDomes
from tests.support.virtual.two_domes import fence_text as two_domes_text

GUARD = {"url_file": "guard"}


def gate_text(*notify, gate_m=10, **tables):
    """Only the entrance dome sees the gate. The others can cover for each other."""
    return site_text(
        {"dome": (0, 0, {"label": "Entrance dome"}), "yard": (40, 0), "dock": (60, 0)},
        [("dome", "gate", {"label": "Main gate"}), ("yard", "dock")],
        points={"gate": (gate_m, 0)},
        defaults={"speed_m_s": 5.0},
        notify=list(notify or [GUARD]),
        **tables,
    )


def lone_dome_text(gate_m):
    edges, points = [("dome", "gate", {"label": "Main gate"})], {"gate": (gate_m, 0)}
    tables = {"defaults": {"speed_m_s": 5.0}, "notify": [GUARD | {"after_s": 3}]}
    return site_text({"dome": (0, 0)}, edges, points, **tables)


class Phones:
    def __init__(self, cameras, fleet, told):
        self._cameras, self.fleet = cameras, fleet
        self.newsroom = Newsroom(fleet, cameras.site.notify, told)

    def listen(self, seconds):
        """The words of each message, after the name of any file but the guard's."""
        posts = []
        for _ in range(round(2 * seconds)):
            self._cameras.run(0.5)
            posts += self.newsroom.step()
        return [f"{post.url_file}: {post.message.body}".removeprefix("guard: ") for post in posts]


@contextmanager
def phones_of(cameras, told=None):
    with watching(cameras) as fleet:
        yield Phones(cameras, fleet, told or {})


@contextmanager
def running(text):
    with VirtualFleet(text) as cameras, phones_of(cameras) as phones:
        cameras.start()
        assert phones.listen(8) == []
        yield cameras, phones


def test_one_cause_gives_one_message_after_its_time_and_one_when_it_ends():
    with running(gate_text()) as (cameras, phones):
        cameras.kill("dome", silently=True)
        assert phones.listen(28) == []
        (words,) = phones.listen(4)
        assert words.startswith("Main gate has not been seen for 3")
        assert words.endswith(" s. Entrance dome does not answer. No other camera can see it.")
        assert phones.listen(100) == []
        cameras.start("dome")
        assert phones.listen(40) == [
            "Main gate is watched again. Entrance dome is back on patrol. It lasted 2 min."
        ]
        cameras.kill("yard")
        assert phones.listen(20) == []
        cameras.start("yard")
        assert phones.listen(40) == []


def test_each_table_hears_only_its_own_subjects_and_a_second_loss_is_news():
    holes = {"url_file": "holes", "on": ["unwatched"], "after_s": 5}
    with running(gate_text(GUARD | {"after_s": 0}, holes)) as (cameras, phones):
        cameras.command("yard", "park")
        assert phones.listen(15) == []
        cameras.command("yard", "resume")
        cameras.kill("dock")
        assert phones.listen(20) == ["dock does not answer. yard is covering the ground."]
        cameras.kill("yard")
        to_guard, to_holes = phones.listen(30)
        assert "The line from yard to dock has not been seen" in to_guard
        assert to_holes.startswith("holes: ") and "yard and dock do not answer" in to_holes.replace(
            "dock and yard", "yard and dock"
        )


def test_a_start_a_push_and_a_change_of_period_give_nothing():
    text = fence_text(notify=[GUARD | {"after_s": 0}], needs={"max_wait_s": 30})
    with VirtualFleet(text) as cameras, phones_of(cameras) as phones:
        for name in cameras.site.cameras:
            assert phones.listen(3) == []
            cameras.start(name)
        assert phones.listen(30) == []
        cameras.push(text.replace("x_m = 60", "x_m = 70"))
        assert phones.listen(35) == []
        for period in ("night", "armed"):
            for name in cameras.site.cameras:
                assert cameras.command(name, "period", period=period)["outcome"] == "done"
            assert phones.listen(35) == [] and phones.fleet.site.period == period


def test_a_camera_that_never_comes_is_told_of():
    with VirtualFleet(gate_text()) as cameras, phones_of(cameras) as phones:
        cameras.start("yard", "dock")
        (words,) = phones.listen(45)
        assert "Entrance dome does not answer." in words


def test_a_flapping_camera_gives_a_few_messages_and_its_end_is_told():
    brief = {"url_file": "patient", "after_s": 30}
    with running(gate_text(GUARD | {"after_s": 3}, brief)) as (cameras, phones):
        heard = []
        for _ in range(15):
            cameras.kill("dome")
            heard += phones.listen(8)
            cameras.start("dome")
            heard += phones.listen(8)
        heard += phones.listen(70)
        patient = [words for words in heard if words.startswith("patient: ")]
        guard = [words for words in heard if words not in patient]
        assert len(guard) == 4 and "back on patrol" in guard[-1]
        assert len(patient) == 2 and "Entrance dome keeps dropping out." in patient[0]


def test_ten_cameras_on_one_switch_give_one_message_each_way():
    line = {f"c{n:02}": (10 * n, 0) for n in range(12)}
    edges = list(zip(line, list(line)[1:], strict=False))
    text = site_text(line, edges, defaults={"speed_m_s": 5.0}, notify=[GUARD | {"after_s": 10}])
    with running(text) as (cameras, phones):
        lost = list(line)[1:11]
        for name in lost:
            cameras.cut_off(name, silently=True)
            cameras.run(0.2)
        (words,) = phones.listen(25)
        assert "c01, c02, " in words and "and c10 do not answer." in words and len(words) < 900
        for name in lost:
            cameras.reconnect(name)
        (words,) = phones.listen(30)
        assert "and c10 are back on patrol." in words


def test_losing_the_broker_is_one_alert_and_ends_no_other():
    with running(gate_text(GUARD | {"after_s": 10, "on": ["camera"]})) as (cameras, phones):
        cameras.kill("dome")
        assert len(phones.listen(15)) == 1
        cameras.broker.stop()
        (words,) = phones.listen(40)
        assert "the broker does not answer" in words
        cameras.broker.start()
        (words,) = phones.listen(40)
        assert words.startswith("Contact with the cameras is back. It lasted 4")


def test_a_restart_neither_repeats_an_alert_nor_forgets_to_end_it():
    with running(gate_text()) as (cameras, phones):
        cameras.kill("dome")
        assert len(phones.listen(35)) == 1
        with phones_of(cameras, phones.newsroom.told) as again:
            assert again.listen(60) == []
            cameras.start("dome")
            assert again.listen(15) == [
                "Main gate is watched again. Entrance dome is back on patrol."
            ]


def test_a_need_that_is_missed_is_told_as_late():
    text = gate_text(GUARD | {"on": ["late"], "after_s": 5}, needs={"max_wait_s": 6})
    with running(text) as (cameras, phones):
        assert phones.listen(20) == []
        cameras.kill("dock")
        (words,) = phones.listen(30)
        assert "should be seen every 6 s, and waits up to 8." in words
        assert "dock does not answer. yard is covering" in words
        cameras.start("dock")
        (words,) = phones.listen(60)
        assert "dock is back on patrol." in words


def test_sightings_go_at_once_and_then_gathered_to_those_who_asked():
    with running(gate_text(GUARD, {"url_file": "owner", "on": ["sighting"]})) as (cameras, phones):
        heard = []
        for n in range(20):
            cameras.broker.publish(cameras.topics.sighting("dome"), {"label": "fox", "id": str(n)})
            heard += phones.listen(1)
            assert len(heard) == 1
        assert heard[0].startswith("owner: Entrance dome saw: fox") and "Main gate" in heard[0]
        (words,) = phones.listen(60)
        assert words.endswith("That makes 19 sightings there.")


def test_home_assistant_is_given_the_health_the_lost_ground_and_each_wait():
    with running(gate_text()) as (cameras, phones):
        fleet = phones.fleet
        before = health_message(fleet)
        assert (before["health"], before["unwatched_m"]) == ("ok", 0)
        assert all(0 < wait_s < 5 for wait_s in before["waits"].values())
        cameras.kill("dome")
        phones.listen(20)
        after = health_message(fleet)
        assert (after["health"], after["unwatched_m"]) == ("unwatched", 10)
        assert 20 < after["waits"]["dome~gate"] < 26 and after["waits"]["dock~yard"] < 5
        cameras.broker.stop()
        phones.listen(1)
        blind = health_message(fleet)
        assert blind["health"] == "unknown"
        assert {blind["unwatched_m"], *blind["waits"].values()} == {None}
        sensors = {
            s["name"]: s["value_template"] for s in discovery(fleet.site)["components"].values()
        }
        assert sensors["Main gate wait"] == "{{ value_json.waits.get('dome~gate') }}"
        assert len(sensors) == 4


def test_ground_that_waits_for_a_returning_camera_is_no_second_outage_and_blames_no_head():
    with running(lone_dome_text(200)) as (cameras, phones):
        cameras.kill("dome")
        cameras.run(170).start("dome")
        cameras.run(35)
        (problem,) = phones.fleet.summary()["problems"]
        assert problem.endswith("After a break in the patrol, dome may need a round to reach it.")
        assert phones.fleet.outages.open == []


def test_a_camera_that_returns_without_its_ground_does_not_have_it_called_watched():
    with running(lone_dome_text(10)) as (cameras, phones):
        cameras.command("dome", "park")
        assert len(phones.listen(8)) == 1
        cameras.decline("dome", [("dome~gate", 2, 6)])
        cameras.command("dome", "resume")
        assert "Main gate is still unwatched." in phones.listen(45)[-1]


def test_neither_a_hold_nor_a_restart_ends_the_alert_of_a_blind_camera():
    notify = '[[notify]]\nurl_file = "guard"\non = ["picture"]\nafter_s = 1\n'
    with TwoDomes(two_domes_text(notify)) as cameras, phones_of(cameras) as phones:
        cameras.learn().lens.conditions.sprayed = True
        (words,) = phones.listen(35)
        assert "west is blind." in words
        cameras.command("west", "hold", for_s=10)
        assert phones.listen(14) == []
        cameras.kill("west")
        with phones_of(cameras, phones.newsroom.told) as again:
            cameras.launch("west")
            assert again.listen(12) == []
            cameras.lens.conditions.clear()
            assert again.listen(25)[-1].endswith("west is back on patrol.")
