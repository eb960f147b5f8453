"""Delivery through Apprise, to imitations of the services."""

import asyncio
import io
import json
import logging
import threading

import pytest
from click.testing import CliRunner

from sweepmesh.cli.main import cli
from sweepmesh.console.alerts.addresses import read_addresses, read_web_address
from sweepmesh.console.alerts.courier import Courier
from sweepmesh.console.alerts.messages import Message, Picture
from sweepmesh.console.alerts.services import Service
from sweepmesh.errors import InputError
from sweepmesh.site.load import parse_site
from tests.support.alert_service import SECRET, AlertService
from tests.support.sites import site_text

MESSAGE = Message("Dépôt: ground is unwatched", "Tor <b>Süd</b> 北门 has not been seen.", "failure")
PICTURE = Picture(b"\xff\xd8 a picture", "The picture is from gate.")


def text_of(**tables):
    return site_text({"a": (0, 0), "b": (9, 0)}, [("a", "b")], **tables)


@pytest.fixture
def service():
    with AlertService() as service:
        yield service


def test_ntfy_gets_any_script_and_the_picture_or_else_the_words_alone(service):
    ntfy = Service(service.address("ntfy"), 1)
    assert ntfy.send(MESSAGE, PICTURE) is None
    assert service.requests[0].body == PICTURE.jpeg
    assert service.delivered == [f"{MESSAGE.body} {PICTURE.caption}"]
    service.answer = lambda body: 400 if body == PICTURE.jpeg else 200  # it has no cache for files
    assert ntfy.send(MESSAGE, PICTURE) is None
    assert service.delivered[1:] == [MESSAGE.body]


@pytest.mark.parametrize(
    ("scheme", "status"),
    [("apprise", 204), ("apprise", 424), ("json", 302), ("json", 410), ("ntfy", 429)],
)
def test_only_success_is_success_and_no_address_is_logged(service, scheme, status, monkeypatch):
    log = io.StringIO()  # caplog would listen to Apprise's own logger too
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log)])
    service.answer = status
    failure = Service(service.address(scheme), 1).send(MESSAGE)
    assert failure.status == status and len(service.requests) == 1
    assert SECRET not in failure.words + log.getvalue()


def test_a_webhook_gets_the_same_id_at_each_try(service):
    webhook = Service(service.address("json"), 1)
    for message in (MESSAGE, MESSAGE, Message("another", "one", "info")):
        assert webhook.send(message) is None
    first, again, other = (request.headers["webhook-id"] for request in service.requests)
    assert first == again != other


def test_an_address_that_hangs_or_fails_neither_delays_another_nor_makes_it_repeat(tmp_path):
    release, now = threading.Event(), [0.0]

    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.02)

    async def story():
        courier = Courier("guard", tmp_path / "guard", [], lambda: now[0])
        running = asyncio.create_task(courier.run())
        for body in "ab":
            courier.post(Message("title", body, "info"))
        await until(lambda: list(courier.troubles()))
        assert "the file guard cannot be read" in next(courier.troubles())
        (tmp_path / "guard").write_text(f"{bad.address('json')}\n{good.address('ntfy')}\n")
        now[0] += 10
        await until(lambda: len(good.delivered) == 2)
        release.set()
        await until(lambda: list(courier.troubles()))
        assert list(courier.troubles()) == [
            "Alerts cannot be delivered to line 1 of the file guard (JSON): "
            "the service answered with HTTP 500. 2 are waiting."
        ]
        bad.answer = 200
        now[0] += 10
        await until(lambda: not courier.backlog.waiting)
        assert not list(courier.troubles())
        running.cancel()

    with AlertService() as good, AlertService(lambda _: release.wait(60) and 500) as bad:
        asyncio.run(story())
    assert good.delivered == bad.delivered == ["a", "b"]


def test_the_command_tests_each_address_and_the_heartbeat(service, tmp_path):
    tables = {"notify": [{"url_file": "guard"}], "record": {"heartbeat_url_file": "beat"}}
    (tmp_path / "site.toml").write_text(text_of(**tables))
    (tmp_path / "beat").write_text(service.address("http"))

    def notify(addresses, *flags):
        (tmp_path / "guard").write_text(addresses)
        result = CliRunner().invoke(cli, ["notify", str(tmp_path / "site.toml"), *flags])
        assert SECRET not in f"{result.output}{result.exception}"
        return result

    result = notify(f"# The night guard\n{service.address('ntfy')}\n")
    assert result.output == "guard, line 2 (ntfy): sent.\nbeat (heartbeat): sent.\n"
    assert result.exit_code == 0 and "This is a test." in service.requests[0].text
    result = notify(f"{service.address('ntfy')}\nnonsense://{SECRET}\n")
    assert "line 2 is not an address" in str(result.exception) and len(service.requests) == 2
    service.answer = 302
    result = notify(service.address("json"), "--json")
    problems = [each["problem"] for each in json.loads(result.output)["addresses"]]
    assert result.exit_code == 1 and ["302" in words for words in problems] == [True, True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_address_file_may_come_from_any_editor(tmp_path, encoding):
    (tmp_path / "a").write_bytes(
        "# Gérard\r\n\r\n  https://a/b # night\r\nhttps://a/b".encode(encoding)
    )
    assert read_addresses(tmp_path / "a") == {"https://a/b": 3}


@pytest.mark.parametrize(
    "text",
    [
        "",
        f"http://a/, http://b/{SECRET}",
        f"ntfy://{SECRET}",
        f"http://[{SECRET}",
        f"http://a/{SECRET}\nhttp://b/",
        SECRET * 9000,
    ],
)
def test_a_wrong_heartbeat_file_is_refused_unquoted(tmp_path, text):
    (tmp_path / "beat").write_text(text)
    with pytest.raises(InputError) as refusal:
        read_web_address(tmp_path / "beat")
    assert SECRET not in "".join(refusal.value.problems)


def test_an_address_in_the_site_file_is_refused_unquoted_and_the_tables_change_no_digest():
    with pytest.raises(InputError, match="Put it in a file") as refusal:
        parse_site(text_of(notify=[{"url_file": f"ntfy://{SECRET}"}]))
    assert SECRET not in str(refusal.value)
    told = parse_site(text_of(notify=[{"url_file": "guard"}], record={"keep_days": 9}))
    assert told.survey_digest == parse_site(text_of()).survey_digest
