"""The page behind a TLS proxy, with a token, on a dashboard that has the viewer's login."""

import select
import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.support.commands import SWEEPMESH
from tests.support.secure import Provisioned, SecureFleet, line_of

TOKEN = "a-token-of-enough-length"


@contextmanager
def tls_proxy(folder, port):
    """It passes on every byte, so the server sees the proxy's name as the host."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.crt", folder / "server.key")

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as outer,
                socket.create_connection(("127.0.0.1", port)) as inner,
            ):
                while data := (source := select.select([outer, inner], [], [])[0][0]).recv(2**16):
                    (inner if source is outer else outer).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"https://127.0.0.1:{server.server_address[1]}/"
        server.shutdown()


@contextmanager
def dashboard(site_file, token_file):
    command = [*SWEEPMESH, "dashboard", site_file, "--http-port=0", "--token-file", token_file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(urlsplit(line.split()[1]).port for line in server.stdout if "Page:" in line)
        finally:
            server.terminate()


def test_a_wrong_token_is_told_and_a_viewer_can_watch_but_not_steer_and_sign_out(browser, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    site = line_of({"gate": 0, "dock": 30}, defaults={"speed_m_s": 10.0})
    with (
        Provisioned(tmp_path, site) as broker,
        SecureFleet(broker) as fleet,
        dashboard(broker.folder("@viewer") / "site.toml", tmp_path / "token") as port,
        tls_proxy(broker.out / "broker", port) as url,
        browser.new_context(ignore_https_errors=True) as context,
    ):
        fleet.start()
        page = context.new_page()
        page.goto(f"{url}?token=wrong")
        expect(page.get_by_role("alert")).to_contain_text("not this dashboard's token")
        assert page.url == url
        assert page.locator("form").evaluate("form => getComputedStyle(form).boxShadow") != "none"
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Open").click()
        expect(page.locator("#verdict")).to_contain_text("Everything is watched as asked")
        assert page.url == url and context.cookies()[0]["secure"]

        page.locator(".bar[data-camera=gate]").click()
        expect(page.locator("#panel-hint")).to_have_text("This login may only watch.")
        expect(page.locator("#hold")).to_be_disabled()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert not context.cookies()
