"""A provisioned site: Mosquitto started from the generated files, and clients with their keys."""

import secrets
import ssl
import threading
from contextlib import suppress
from itertools import pairwise

import paho.mqtt.client as paho

from sweepmesh.provision.build import provision
from sweepmesh.site.load import load_site
from tests.support import commands, free_port, wait_for
from tests.support.broker import Listener, Mosquitto
from tests.support.fleet import Fleet
from tests.support.sites import site_text


def line_of(east_m, **keys):
    """The text of a site whose cameras stand in a line. `east_m` maps ids to positions."""
    ids = sorted(east_m, key=east_m.get)
    cameras = {camera: (float(east_m[camera]), 0.0) for camera in ids}
    return site_text(cameras, pairwise(ids), **keys)


def login(folder, authority=None):
    """Sets up a paho client with whatever `folder` holds, under Python 3.13's strict checks."""

    def configure(client):
        if (folder / "password").exists():
            names = ("username", "password")
            client.username_pw_set(*((folder / name).read_text().strip() for name in names))
            return
        context = ssl.create_default_context(cafile=(authority or folder) / "ca.crt")
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if (folder / "client.crt").exists():
            context.load_cert_chain(folder / "client.crt", folder / "client.key")
        client.tls_set_context(context)

    return configure


class Provisioned(Mosquitto):
    """The broker of a site provisioned into `self.out`. It does not run until it is entered."""

    def __init__(self, folder, text, scheme="mqtts", **options):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self.source, self.out = folder / "source.toml", folder / "my fleet"
        self.config, self.log = self.out / "broker/mosquitto.conf", folder / "mosquitto.log"
        self.provision(text, url=self.url, **options)

    def provision(self, text=None, **options):
        if text:
            self.source.write_text(text)
        self.site = load_site(self.source)
        return provision(self.site, self.out, **options)

    def folder(self, name):
        return self.out / name[1:] if name.startswith("@") else self.out / "cameras" / name

    def client(self, name, topic="#"):
        return Listener(self.port, topic, login(self.folder(name)))

    def restart(self):
        self.process.terminate()
        self.process.wait()
        self.start()

    def admits(self, configure):
        """Whether a client set up by `configure` is let in. Waits for the broker's verdict."""
        verdicts, ended = [], threading.Event()
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda _, __, ___, code, ____: verdicts.append(not code.is_failure)
        client.on_disconnect = lambda *_: ended.set()
        configure(client)
        with suppress(ssl.SSLError, ConnectionResetError, BrokenPipeError):
            client.connect("127.0.0.1", self.port)
            wait_for(lambda: client.loop(0.05) or verdicts or ended.is_set(), what="a verdict")
        client.disconnect()
        return verdicts == [True]


def readers_reached(sender, topic, readers, marker):
    """Which of `readers` get what `sender` publishes on `topic`.

    The broker acknowledges only after it has passed a message on, and keeps order. So once a
    reader has what `marker` then sends to it, the message has come or never will.
    """
    token, mark = secrets.token_hex(8), secrets.token_hex(8)
    sender.publish(topic, {"token": token})
    marker({"token": mark})
    found = set()
    for name, reader in readers.items():

        def has(wanted, reader=reader):
            return any(payload == {"token": wanted} for *_, payload in reader.messages)

        wait_for(lambda: has(mark), what=f"the mark to reach {name}")
        if has(token):
            found.add(name)
    return found


class SecureFleet(Fleet):
    """Each camera runs from its provisioned folder, and the operator listens."""

    def __init__(self, broker):
        self.folder, self.broker, self.site = broker.out.parent, broker, broker.site
        self.processes, self._all = {}, []
        self.listener = broker.client("@operator")

    def launch(self, camera, *arguments, folder=None):
        site_file = (folder or self.broker.folder(camera)) / "site.toml"
        command = ["run", site_file, "--camera", camera, *arguments]
        with (self.folder / f"{camera}.log").open("a") as log:
            self.processes[camera] = commands.start(
                *command, "--state-dir", self.state_dir(camera), stderr=log
            )
        self._all.append(self.processes[camera])
