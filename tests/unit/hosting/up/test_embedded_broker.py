import asyncio
import socket

import pytest

from sweepmesh.errors import InputError
from sweepmesh.hosting import broker as local_broker
from sweepmesh.hosting.up.embedded_broker import EmbeddedBroker, is_named, parse_address
from sweepmesh.site.file.address import Broker
from tests.support import program


def test_a_port_alone_means_loopback():
    assert parse_address("1884") == parse_address("localhost:1884") == ("127.0.0.1", 1884)
    assert parse_address("0.0.0.0:1883") == ("0.0.0.0", 1883)


@pytest.mark.parametrize("text", ["", "65536", "-1", "0.0.0.0", "yard:1883", "mqtt://a:1", "١٢"])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="Give a port"):
        parse_address(text)


def test_another_address_or_a_login_names_a_broker():
    assert not is_named(Broker())
    assert is_named(Broker("mqtt://127.0.0.1:1884")) and is_named(Broker(username="site"))


def test_a_chosen_port_that_is_taken_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        broker = EmbeddedBroker(parse_address(str(taken.getsockname()[1])))
        with pytest.raises(InputError, match="Choose another port"):
            asyncio.run(broker.start())


@pytest.mark.parametrize("with_mosquitto", [True, False])
def test_an_mqtt_5_client_gets_in_or_else_up_says_why_not(monkeypatch, caplog, with_mosquitto):
    found = program("mosquitto") if with_mosquitto else None
    monkeypatch.setattr(local_broker, "find_mosquitto", lambda: found)

    async def is_welcomed():
        broker = EmbeddedBroker(parse_address("0"))
        await broker.start()
        try:
            with socket.create_connection((broker.own.host, broker.own.port), 10) as line:
                line.sendall(b"\x10\x0e\x00\x04MQTT\x05\x02\x00\x0a\x00\x00\x01a")
                answer = line.recv(100)
        finally:
            await broker.stop()
        return answer[:1] == b"\x20" and answer[3] == 0

    assert asyncio.run(is_welcomed()) == with_mosquitto
    assert ("MQTT 5" in caplog.text and "install Mosquitto" in caplog.text) != with_mosquitto
