"""Logging in to an ONVIF camera: both kinds, wrong clocks, and never a locked account."""

import os
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from sweepmesh.heads.base import HeadError
from sweepmesh.heads.emulators.onvif import replies
from sweepmesh.heads.emulators.onvif.server import Response
from sweepmesh.heads.http import refusals
from sweepmesh.heads.onvif import client
from sweepmesh.heads.registry import create_head
from sweepmesh.sweep.optics.aim import Pose
from tests.support import sweepmesh, wait_for
from tests.support.heads import PASSWORD, dome_with_login, side_by_side
from tests.support.sites import site_text

TOKEN, DIGEST = {"takes": {"token"}}, {"takes": {"digest"}}
KINDS = [{}, TOKEN, DIGEST]


@pytest.fixture
def clock(monkeypatch):
    """The time by which refusals are counted."""
    found = SimpleNamespace(now=time.time())
    monkeypatch.setattr(refusals, "time", SimpleNamespace(time=lambda: found.now))
    return found


def works(head):
    with suppress(HeadError):
        head.open()
        head.move(Pose(5, -10), 100, 80)
        return head.position() is not None
    return False


def twin(emulator, head):
    return create_head(emulator.profile, emulator.port, head.settings.model_dump(exclude_none=True))


@pytest.mark.parametrize(
    "accounts",
    [
        *KINDS,
        DIGEST | {"algorithm": "SHA-256"},
        *(TOKEN | {"clock_offset_s": skew_s} for skew_s in (-1.5e9, -7, 3600)),
    ],
)
def test_the_right_password_never_fails_and_is_never_sent(tmp_path, accounts):
    with dome_with_login(tmp_path, **accounts) as (emulator, head):
        heard = []
        emulator.on_request = heard.append
        assert works(head) and head.snapshot()
        assert emulator.accounts.failures == 0 and not emulator.violations
    assert not [r for r in heard if b"word" in r.headers.as_bytes() or b"ss&quot;" in r.body]
    assert not [r for r in heard if b"+00:00" in r.body or b"PasswordText" in r.body]


def test_a_camera_that_asks_for_a_digest_and_takes_only_tokens_is_asked_wrongly_once(tmp_path):
    with dome_with_login(tmp_path, **TOKEN, asks_digest=True) as (emulator, head):
        assert all(works(head) for _ in range(3))
        assert emulator.accounts.failures == 1


MISLEADING_CLOCKS = [
    ({"told_clock_offset_s": 7200}, 0),  # local time, told as UTC
    ({"told_clock_offset_s": -1.7e9}, 0),
    ({"clock_needs_login": True}, -4e7),
]


@pytest.mark.parametrize(("quirks", "offset_s"), MISLEADING_CLOCKS)
def test_a_misleading_clock_costs_one_refusal_however_often_it_connects(tmp_path, quirks, offset_s):
    with dome_with_login(tmp_path, **TOKEN, clock_offset_s=offset_s) as (emulator, head):
        vars(emulator).update(quirks)
        with closing(twin(emulator, head)) as other:
            assert all(works(each) and each.snapshot() for each in (head, other, head))
        assert emulator.accounts.failures == 1


@pytest.mark.parametrize(("quirks", "offset_s"), MISLEADING_CLOCKS)
def test_a_misleading_clock_gives_a_wrong_password_no_more_tries(tmp_path, quirks, offset_s):
    with dome_with_login(tmp_path, "wrong", **TOKEN, clock_offset_s=offset_s) as (emulator, head):
        vars(emulator).update(quirks)
        assert not any(works(head) for _ in range(6))
        assert emulator.accounts.failures == 2


def test_a_step_of_our_own_clock_changes_nothing(tmp_path, monkeypatch):
    with dome_with_login(tmp_path, **TOKEN) as (emulator, head):
        head.open()
        stepped = SimpleNamespace(time=lambda: time.time() + 86400, monotonic=time.monotonic)
        monkeypatch.setattr(client, "time", stepped)
        assert head.position() and emulator.accounts.failures == 0


def test_a_step_of_the_cameras_clock_is_not_blamed_on_the_password(tmp_path):
    with dome_with_login(tmp_path, **TOKEN) as (emulator, head):
        head.open()
        for emulator.accounts.clock_offset_s in (-1e9, 0, 60, -60, 600, 0):
            assert head.position()
        assert not emulator.accounts.locked


@pytest.mark.parametrize("says_stale", [True, False])
def test_a_forgotten_nonce_or_a_closed_connection_is_no_refusal(tmp_path, says_stale):
    with dome_with_login(tmp_path, **DIGEST, says_stale=says_stale) as (emulator, head):
        head.open()
        for _ in range(8):
            emulator.accounts.forget_nonces()
            emulator.server.hang_up()
            assert head.position()
        assert not emulator.accounts.locked


@pytest.mark.parametrize("accounts", KINDS)
def test_a_refusal_pauses_every_call(tmp_path, accounts):
    with dome_with_login(tmp_path, **accounts) as (emulator, head):
        assert works(head)
        emulator.accounts.password = "changed"
        with pytest.raises(HeadError, match="refused the login of 'patrol'") as refused:
            head.position()
        calls = emulator.calls.total()
        for call in (head.position, head.stop, head.snapshot, head.open, twin(emulator, head).open):
            with suppress(HeadError):
                call()
        time.sleep(0.1)  # a stop is not waited for
        assert emulator.calls.total() == calls
    assert PASSWORD not in str(refused.value)


@pytest.mark.parametrize("accounts", KINDS)
@pytest.mark.parametrize("retyped", [False, True])
def test_wrong_passwords_for_hours_never_fail_five_times_in_half_an_hour(
    tmp_path, clock, accounts, retyped
):
    with dome_with_login(tmp_path, "wrong", **accounts, lock_after=10**6) as (emulator, head):
        failed_at = []
        for minute in range(120):
            clock.now += 60
            if retyped:
                os.utime(tmp_path / "password", (minute, minute))
            refusals._known.clear()  # as after a restart
            with closing(twin(emulator, head)) as restarted:
                assert not works(restarted)
            failed_at += [minute] * (emulator.accounts.failures - len(failed_at))
    assert len(failed_at) >= 5
    assert min(last - first for first, last in zip(failed_at, failed_at[4:], strict=False)) > 30


def test_the_heads_of_one_recorder_share_their_tries(tmp_path):
    with dome_with_login(tmp_path, "wrong") as (emulator, head):
        heads = [twin(emulator, head) for _ in range(8)]
        assert not any(side_by_side(works, heads))
        assert emulator.accounts.failures == 2
        for each in heads:
            each.close()


def test_commands_run_one_after_another_share_their_tries(tmp_path):
    with dome_with_login(tmp_path, "hunter2") as (emulator, _):
        login = {"username": "patrol", "password_file": "password"}  # beside the site
        keys = {"profile": "onvif", "port": emulator.port, "driver": login}
        (site := tmp_path / "site.toml").write_text(site_text({"gate": (0, 0, keys)}, []))
        for _ in range(3):
            result = sweepmesh("head", "test", site, "--camera", "gate")
            assert result.returncode == 1 and "refused the login" in result.stdout
            assert "hunter2" not in result.stdout + result.stderr
        assert emulator.accounts.failures == 2
    assert all(b"hunter2" not in path.read_bytes() for path in tmp_path.glob("cache/*/*"))


def test_a_mended_password_works_at_once_and_a_mended_camera_after_a_wait(tmp_path, clock):
    with dome_with_login(tmp_path, "wrong") as (emulator, head):
        assert not works(head)
        (tmp_path / "password").write_text(PASSWORD, "utf-16", newline="\r\n")
        os.utime(tmp_path / "password", (1, 1))
        assert works(head)
        emulator.accounts.password = "starting up"
        assert not works(head)
        emulator.accounts.password = PASSWORD
        clock.now += 299
        assert not works(head)
        clock.now += 2
        assert works(head)


def test_a_clock_that_steps_back_does_not_lengthen_the_wait(tmp_path, clock):
    with dome_with_login(tmp_path, "wrong") as (emulator, head):
        assert not works(head)
        emulator.accounts.password = "wrong"
        clock.now -= 1e6
        assert not works(head)
        clock.now += 301
        assert works(head)


def test_the_count_holds_where_no_file_can_be_written(tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    with dome_with_login(tmp_path, "wrong") as (emulator, head):
        assert not any(works(head) for _ in range(10))
        assert emulator.accounts.failures == 2


def test_a_refusal_in_unknown_words_is_counted_too(tmp_path):
    with dome_with_login(tmp_path, "wrong", **TOKEN) as (emulator, head):
        answer = emulator.server.answer

        def reworded(request):
            response = answer(request)
            return replies.fault("Nope") if b"UsernameToken" in request.body else response

        emulator.server.answer = reworded
        assert not any(works(head) for _ in range(10))
        assert emulator.accounts.failures == 2


@pytest.mark.parametrize("accounts", [TOKEN, DIGEST])
def test_a_refusal_by_hanging_up_is_counted_too(tmp_path, clock, accounts):
    with dome_with_login(tmp_path, "wrong", **accounts) as (emulator, head):
        answer = emulator.server.answer

        def hang_up(request):
            failures, response = emulator.accounts.failures, answer(request)
            return response if emulator.accounts.failures == failures else None

        emulator.server.answer = hang_up
        for _ in range(30):
            with pytest.raises(HeadError, match="hung up on every try"):
                head.open()
            clock.now += 60
        assert emulator.accounts.failures == 4


def test_a_call_that_it_hangs_up_on_only_after_the_login_is_no_refusal(tmp_path):
    with dome_with_login(tmp_path) as (emulator, head):
        answer = emulator.server.answer

        def hang_up(request):
            response = answer(request)
            return None if b"GetServicesResponse" in response.body else response

        emulator.server.answer = hang_up
        assert all(works(head) for _ in range(3))


def test_a_user_who_may_only_look_is_told_so_and_does_not_keep_trying(tmp_path):
    with dome_with_login(tmp_path, may_move=False) as (emulator, head):
        head.open()
        with pytest.raises(HeadError, match="Operator level"):
            head.move(Pose(5, -10), 100, 80)
        assert not any(works(head) for _ in range(10))
        assert emulator.calls["AbsoluteMove"] == 2


def test_a_missing_login_costs_no_try(tmp_path):
    with dome_with_login(tmp_path) as (emulator, head):
        (tmp_path / "password").unlink()
        with pytest.raises(HeadError, match="password_file cannot be read"):
            head.open()
        anonymous = create_head(emulator.profile, emulator.port)
        with closing(anonymous), pytest.raises(HeadError, match="needs a login"):
            anonymous.open()
        assert emulator.accounts.failures == 0


def test_a_fault_that_repeats_the_password_is_not_repeated(tmp_path):
    with dome_with_login(tmp_path, "hunter2", password="hunter2") as (emulator, head):
        emulator.canned["GetStatus"] = replies.fault("Action", "bad hunter2")
        with pytest.raises(HeadError, match=r"bad \.\.\.") as declined:
            head.open()
    assert "hunter2" not in str(declined.value)


@pytest.mark.parametrize("challenge", ['Basic realm="x"', 'Digest realm="x", nonce="y"'])
def test_a_refused_snapshot_is_not_tried_again_and_leaves_the_patrol_alone(tmp_path, challenge):
    with dome_with_login(tmp_path) as (emulator, head):
        answer, logins = emulator.server.answer, []

        def refuse(request):
            if request.method != "GET":
                return answer(request)
            logins.extend(request.headers.get_all("Authorization", []))
            return Response(401, b"", (("WWW-Authenticate", challenge),))

        emulator.server.answer = refuse
        for _ in range(6):
            with pytest.raises(HeadError, match="snapshot"):
                head.snapshot()
        assert [login.split()[0] for login in logins] == ["Digest"] * ("Digest" in challenge)
        assert wait_for(lambda: works(head))
