"""The MQTT link against the ways in which clients and brokers are known to go wrong."""

import asyncio
import signal
import socket
import time
from contextlib import asynccontextmanager

import psutil
import pytest

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.transport import broker_link, connection, liveness
from sweepmesh.mqtt.transport.link import Link, Message, connected
from sweepmesh.mqtt.transport.outbox import MAX_WAITING
from sweepmesh.site.file.address import Broker
from tests.support import wait_for
from tests.support.broker import Listener, Mosquitto
from tests.support.slow_network import DelayingProxy

WILL = Message("will", "true", 1)


def async_test(function):
    """Run an async test, keeping its signature for pytest's fixtures."""

    def test(**fixtures):
        asyncio.run(function(**fixtures))

    test.__wrapped__ = function
    return test


async def until(condition):
    return await asyncio.to_thread(wait_for, condition)


@asynccontextmanager
async def running(url, topics=(), on_message=lambda *_: None, **keys):
    link = Link(Broker(url), "test", topics, on_message, **keys)
    link.task = asyncio.create_task(link.run())
    try:
        yield link
    finally:
        link.task.cancel()
        await asyncio.wait([link.task])


def connections(port):
    found = psutil.Process().net_connections()
    return [line for line in found if line.raddr and line.raddr.port == port]


@pytest.fixture
def listener(mosquitto):
    with Listener(mosquitto.port) as found:
        yield found


@async_test
async def test_it_subscribes_again_after_the_broker_restarts(mosquitto):
    heard, changes = [], []
    keys = {"on_message": lambda *m: heard.append(m), "on_connection": changes.append}
    async with running(mosquitto.url, ["a"], **keys) as link:
        await until(lambda: link.up)
        mosquitto.stop()
        await until(lambda: not link.up)
        link.publish("a", "while it was down")
        mosquitto.start()
        await until(lambda: link.up)
        link.publish("a", "after")
        await until(lambda: heard)
    assert heard == [("a", b"after", False)]
    assert changes[0] and changes[-1] and not any(changes[1:-1])


@async_test
async def test_a_publish_just_as_the_line_drops_leaves_nothing_on_the_loop(mosquitto):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    async with running(mosquitto.url) as link:
        await until(lambda: link.up)
        mosquitto.stop()  # the loop is held up meanwhile, so it meets both in one turn
        link.publish("a", "1")
        await until(lambda: not link.up)
    assert errors == []


@async_test
async def test_a_message_larger_than_the_sockets_buffer_is_sent_whole(mosquitto, listener):
    async with running(mosquitto.url) as link:
        await until(lambda: link.up)
        link.publish("a", b"x" * 20_000_000)
        assert len(await until(lambda: listener.latest.get("a"))) == 20_000_000


@async_test
async def test_no_message_of_a_burst_is_lost_or_reordered(mosquitto, listener):
    heard = []
    async with running(mosquitto.url, ["a"], lambda _, payload, __: heard.append(payload)) as link:
        await until(lambda: link.up)
        await asyncio.to_thread(lambda: [listener.publish("a", n) for n in range(500)])
        await until(lambda: len(heard) == 500)
    assert list(map(int, heard)) == list(range(500))


@async_test
async def test_a_full_outbox_drops_the_oldest_and_a_goodbye_sends_the_rest(mosquitto, listener):
    async with running(mosquitto.url, will=WILL) as link:
        await until(lambda: link.up)
        for n in range(2000):
            link.publish("a", str(n), qos=1)
        link.close()
        await link.task
    listener.publish("end", 0)
    await until(lambda: "end" in listener.latest)
    assert [m[2] for m in listener.messages[:-1]] == list(range(2000 - MAX_WAITING, 2000))


@async_test
async def test_a_cancel_in_the_middle_of_publishing_is_never_swallowed(mosquitto):
    for n in range(30):
        async with running(mosquitto.url) as link:
            while not link.up:
                await asyncio.sleep(0.001)
            for _ in range(MAX_WAITING):
                link.publish("a", "1", qos=1)
            await asyncio.sleep(n / 10_000)
        assert link.task.cancelled()
    await until(lambda: not connections(mosquitto.port))


@async_test
async def test_a_cancel_while_connecting_leaves_no_connection(mosquitto):
    for n in range(10):
        async with running(mosquitto.url):
            await asyncio.sleep(n / 5000)
    await asyncio.sleep(0.2)  # for those that were still on their way
    await until(lambda: not connections(mosquitto.port))


@async_test
async def test_a_bug_in_a_handler_ends_the_link_and_sends_the_will(mosquitto, listener):
    async with running(mosquitto.url, ["a"], lambda *_: 1 / 0, will=WILL) as link:
        await until(lambda: link.up)
        link.publish("a", "1")
        with pytest.raises(RuntimeError, match="handler"):
            await link.task
        await until(lambda: listener.latest.get("will"))


@async_test
async def test_a_broker_that_never_answers_costs_no_sockets(monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT_S", 0.05)
    monkeypatch.setattr(broker_link, "RETRY_S", (0.01, 0.01))
    with socket.create_server(("127.0.0.1", 0), backlog=100) as mute:
        port, failures = mute.getsockname()[1], []
        async with running(f"mqtt://127.0.0.1:{port}", on_connection=failures.append) as link:
            await until(lambda: len(failures) > 10)
            assert len(connections(port)) <= 2
            assert "Cannot reach" in link.problem


@async_test
async def test_a_frozen_broker_is_named_and_in_the_end_dialled_again(mosquitto, monkeypatch):
    monkeypatch.setattr(connection, "KEEPALIVE_S", 2)
    monkeypatch.setattr(liveness, "HUNG_S", 1)
    changes = []
    async with running(mosquitto.url, on_connection=changes.append) as link:
        await until(lambda: link.up)
        mosquitto.process.send_signal(signal.SIGSTOP)
        await until(lambda: link.hung)
        assert f"{mosquitto.url} has stopped answering" in link.problem
        mosquitto.process.send_signal(signal.SIGCONT)
        await until(lambda: link.up)
        assert (changes, link.problem) == ([True, False, True], None)

        mosquitto.process.send_signal(signal.SIGSTOP)
        await until(lambda: not (link.up or link.hung))
        mosquitto.process.send_signal(signal.SIGCONT)
        await until(lambda: link.up)


@async_test
async def test_neither_a_slow_line_nor_a_busy_machine_looks_like_a_hang(mosquitto, monkeypatch):
    monkeypatch.setattr(liveness, "HUNG_S", 0.6)
    changes = []
    with DelayingProxy(mosquitto.port, round_trip_s=0.8) as slow:
        async with running(slow.url, on_connection=changes.append, probe_after_s=0.1) as link:
            await until(lambda: link.up)
            await asyncio.sleep(1.3)
            time.sleep(2)  # with a ping on its way
            await asyncio.sleep(1)
    assert changes == [True]


@pytest.mark.parametrize("code", [0x80, 0x87, 0x97])
@async_test
async def test_a_refusal_ends_the_link_only_for_a_required_topic(mosquitto, code):
    def refuse_the_first(data):  # of a SUBACK's codes
        return data[:4] + bytes([code]) + data[5:] if data[0] == 0x90 else data

    refused = []
    with DelayingProxy(mosquitto.port, rewrite=refuse_the_first) as strict:
        async with running(strict.url, on_refused=refused.append) as link:
            link.subscribe(required=["a"], optional=["b"])
            await until(lambda: link.up)
            assert refused == ["b"]
        async with running(strict.url, ["a"]) as link:
            assert "may not subscribe to a" in await until(lambda: link.problem)


@async_test
async def test_nagle_is_off_and_two_links_of_one_name_do_not_evict_each_other(mosquitto):
    changes = []
    async with running(mosquitto.url, on_connection=changes.append) as first:
        await until(lambda: first.up)
        (line,) = connections(mosquitto.port)
        with socket.fromfd(line.fd, socket.AF_INET, socket.SOCK_STREAM) as same:
            assert same.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        async with running(mosquitto.url, ["a"], lambda *_: changes.append("heard")) as second:
            await until(lambda: second.up)
            first.publish("a", "1")
            await until(lambda: len(changes) > 1)
    assert changes == [True, "heard"]


@async_test
async def test_a_refused_login_is_told_from_a_broker_that_is_away(tmp_path):
    async def refusal():
        with pytest.raises(SweepmeshError) as caught:
            async with connected(Broker(broker.url), [], lambda *_: None):
                pass
        return str(caught.value)

    with Mosquitto(tmp_path, "allow_anonymous false\n") as broker:
        assert "refused us" in await refusal()
    assert "Cannot reach" in await refusal()
