"""A real Mosquitto on a free loopback port, and a client that records what it hears."""

import json
import socket
import subprocess
import threading
import time

import paho.mqtt.client as paho

from tests.support import ROOT, free_port, program, wait_for


class Mosquitto:
    def __init__(self, folder, extra=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = folder / "mosquitto.conf"
        self.log = folder / "mosquitto.log"
        shipped = (ROOT / "broker_config/loopback.conf").read_text()
        self.config.write_text(shipped.replace("listener 1883", f"listener {self.port}") + extra)
        self.process = None

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", self.config], stderr=log)
        wait_for(self._listening, what="Mosquitto")
        return self

    def _listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *error):
        self.stop()


class Listener:
    """Keeps (time, topic, payload) of every message, and reconnects. Shares no product code."""

    def __init__(self, port, topic="#", configure=None):
        self.messages = []
        self.latest = {}
        self.retained = {}
        self.connected_at = []
        subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda *_: self._subscribe(topic)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._record
        self.client.reconnect_delay_set(0.1, 0.2)
        if configure:
            configure(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(30)

    def _subscribe(self, topic):
        self.connected_at.append(time.monotonic())
        self.client.subscribe(topic)

    def _record(self, client, userdata, message):
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload
        self.latest[message.topic] = payload
        if message.retain:
            self.retained[message.topic] = payload
        self.messages.append((time.monotonic(), message.topic, payload))

    def publish(self, topic, payload, retain=False):
        data = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        self.client.publish(topic, data, qos=1, retain=retain).wait_for_publish(10)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
