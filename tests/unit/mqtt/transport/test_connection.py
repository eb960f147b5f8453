"""We use our libraries by their public names, but for one member of paho."""

import ast
import asyncio
import inspect
import re
from pathlib import Path

import pytest

import sweepmesh
from sweepmesh.mqtt.transport import connection
from sweepmesh.site.file.address import Broker

SOURCES = {path: path.read_text("utf-8") for path in Path(sweepmesh.__file__).parent.rglob("*.py")}
ACCEPTED, PING = b"\x20\x02\x00\x00", b"\xc0\x00"


def test_one_module_touches_paho_and_the_ping_is_all_that_is_private():
    imports = re.compile(r"^\s*(from|import) paho\b", re.MULTILINE)
    users = [path for path, text in SOURCES.items() if imports.search(text)]
    assert users == [Path(connection.__file__)]
    private = {
        node.attr
        for node in ast.walk(ast.parse(inspect.getsource(connection)))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and ast.unparse(node.value) != "self"
    }
    assert private == {"_send_pingreq"}


def test_no_source_names_a_private_module_of_a_library():
    private = re.compile(r"\b(pydantic|pydantic_core|paho)(\.\w+)*(\.| import )_[a-z]")
    assert [path.name for path, text in SOURCES.items() if private.search(text)] == []


def talk_to(answer, story):
    """Run `story` on a connection to a server that gives `answer` to the login."""

    async def main():
        calls = asyncio.Queue()
        server = await asyncio.start_server(lambda *call: calls.put_nowait(call), "127.0.0.1")
        broker = Broker(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        ours = connection.Connection(broker, "id", None, None, None, print, lambda: None)
        async with server:
            ours.dial()
            await ours.dialled
            reader, writer = await calls.get()
            await reader.read(1000)
            writer.write(answer)
            try:
                await ours.log_in()
                await story(ours, reader, writer)
            finally:
                ours.drop()
                writer.close()

    asyncio.run(main())


def test_a_backlog_is_read_in_a_few_turns_of_the_loop(capsys):
    async def story(ours, reader, writer):
        writer.write(b"\x30\x04\x00\x01tx" * 250)
        for _ in range(20):
            await asyncio.sleep(0)
        assert capsys.readouterr().out.count("t b'x' False") == 250

    talk_to(ACCEPTED, story)


def test_a_ping_reaches_the_broker():
    async def story(ours, reader, writer):
        ours.ping()
        assert await reader.read(1000) == PING

    talk_to(ACCEPTED, story)


def test_a_message_that_awaits_its_acknowledgement_fails_as_soon_as_the_line_does():
    async def story(ours, reader, writer):
        sending = asyncio.create_task(ours.send(connection.Message("a", "1", qos=1)))
        await reader.read(1000)
        writer.close()
        for call in (sending, ours.keep_alive(), ours.send(connection.Message("a", "2"))):
            with pytest.raises(ConnectionError):
                await call

    talk_to(ACCEPTED, story)


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (b"\x20\x02\x00\x05", PermissionError),
        (b"\x20\x02\x00\x01", ConnectionError),  # paho would dial again, as MQTT 3.1
        (b"\x30\x04\x00\x02\xff\xfe", ConnectionError),  # a topic that is not UTF-8
        (b"\xf0\x00", ConnectionError),
    ],
)
def test_an_answer_that_is_no_welcome_ends_the_login(answer, error):
    with pytest.raises(error):
        talk_to(answer, None)
