import math
from itertools import pairwise

from sweepmesh.console.alerts import saved
from sweepmesh.console.alerts.announcer import Announcer
from sweepmesh.console.alerts.backlog import MAX_WAITING, Backlog, as_one
from sweepmesh.console.alerts.concerns import Concern, Situation
from sweepmesh.console.alerts.messages import Message, failure_of
from sweepmesh.console.health.troubles import OutageCause, Trouble
from sweepmesh.site.file.alert_keys import NotifyTable


def backlog_of(*bodies):
    backlog = Backlog()
    for body in bodies:
        backlog.add(Message("title", body, "warning", is_sighting=body.startswith("saw")))
    return backlog


def tries_in(seconds, status):
    backlog, tries = backlog_of("a"), []
    for now in range(seconds):
        if backlog.due("key", now):
            tries.append(now)
            backlog.note_failure("key", failure_of(status), now)
    return [later - earlier for earlier, later in pairwise(tries)]


def test_gaps_grow_to_a_limit_and_are_longer_after_429_and_endless_after_410():
    gaps = tries_in(4000, 500)
    assert 5 <= gaps[0] <= 6 and gaps[:7] == sorted(set(gaps[:7])) and 600 <= max(gaps) <= 720
    assert tries_in(100, 429)[0] >= 60
    assert tries_in(4000, 410) == []


def test_a_full_backlog_drops_sightings_first_and_goes_as_one_message_that_ntfy_takes():
    backlog = backlog_of("first", *(f"saw {n} {'é' * 200}" for n in range(500)), "last")
    due = backlog.due("key", 0)
    assert len(due) == MAX_WAITING and backlog.dropped == 452 and due[0].message.body == "first"
    body = as_one(due, due[0].message.made_at).body
    assert body.startswith("50 alerts were delayed.") and body.split("\n")[1].endswith(": last")
    assert len(body.encode()) < 4000


def test_an_old_alert_says_so():
    due = backlog_of("Gate is unwatched.").due("key", 0)
    assert as_one(due, due[0].message.made_at + 5).body == "Gate is unwatched."
    assert as_one(due, due[0].message.made_at + 500).body.startswith("Delayed, from ")


def test_a_file_that_cannot_be_read_is_set_aside(tmp_path):
    path = tmp_path / saved.FILE
    whole = saved.Saved(format=1, waiting={"guard": backlog_of("a").waiting}).model_dump_json()
    path.write_text(whole)
    assert saved.load(path).waiting["guard"][0].message.body == "a"
    for text in (whole[:-9], whole.replace('"format":1', '"format":2')):
        path.write_text(text)
        assert saved.load(path).waiting == {} and not path.exists()
        assert text in [aside.read_text() for aside in tmp_path.iterdir()]


def test_the_worst_day_keeps_within_the_allowance_of_ntfy_and_tells_of_every_lasting_loss():
    announcer, messages, told = Announcer(NotifyTable(url_file="guard"), {}, 0), 0, set()
    for now in range(0, 86_400, 20):
        names = [f"c{now // 100 % 40}", *(["dead"] if now > 40_000 else [])]
        concerns = {
            name: Concern(name, Trouble(OutageCause.OFFLINE, name), {"camera": now}, -math.inf)
            for name in names
        }
        news = announcer.step(Situation(now, concerns, lambda key: True))
        messages += sum(map(bool, news))
        told |= {began.trouble.camera for began in news.began}
    assert 200 < messages <= 250 and "dead" in told
