"""The fence round the private members of aiomqtt and paho. If this fails, one has changed."""

import ast
import asyncio
import inspect
import re
from pathlib import Path

import aiomqtt
import paho.mqtt.client as paho

import sweepmesh
from sweepmesh.mqtt.transport import connection
from sweepmesh.site.file.address import Broker

PRIVATE = {"_client", "_connected", "_disconnected", "_loop", "_send_pingreq"}


def test_one_module_touches_the_libraries_and_it_uses_only_the_members_listed_here():
    imports = re.compile(r"^\s*(from|import) (aiomqtt|paho)\b", re.MULTILINE)
    sources = Path(sweepmesh.__file__).parent.rglob("*.py")
    users = [path for path in sources if imports.search(path.read_text(encoding="utf-8"))]
    assert users == [Path(connection.__file__)]
    tree = ast.parse(inspect.getsource(connection))
    names = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert {name for name in names if re.match("_[a-z]", name)} == PRIVATE


def test_the_members_are_what_we_take_them_for():
    async def examine():
        ours = connection.Connection(Broker("mqtt://127.0.0.1"), "id", *[None] * 5)
        inner = ours._client
        assert isinstance(inner, paho.Client) and ours._loop is asyncio.get_running_loop()
        assert inner.on_socket_register_write == ours._on_socket_register_write
        assert "client.loop_read()" in inspect.getsource(aiomqtt.Client._on_socket_open)
        assert not inspect.signature(inner._send_pingreq).parameters

        assert not ours._connected.done()
        inner.on_connect(inner, None, None, paho.CONNACK_ACCEPTED)
        assert ours._connected.done() and not ours._disconnected.done()
        inner.on_disconnect(inner, None, None, paho.MQTT_ERR_SUCCESS)
        assert ours._disconnected.done()

    asyncio.run(examine())
