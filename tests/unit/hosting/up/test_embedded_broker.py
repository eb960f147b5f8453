import asyncio
import socket

import pytest

from sweepmesh.errors import InputError
from sweepmesh.hosting.up.embedded_broker import EmbeddedBroker, is_named, parse_address
from sweepmesh.site.file.address import Broker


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
