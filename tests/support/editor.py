"""`sweepmesh edit` as a process, a page that drives it, and a server of map tiles."""

import io
import re
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from PIL import Image

from tests.support import SWEEPMESH

TO_SCREEN = """async place => {
  const [x, y] = (await import("./static/editor/map/view.js")).viewport.toScreen(place);
  const box = document.getElementById("map").getBoundingClientRect();
  return [box.x + x, box.y + y];
}"""


@contextmanager
def editing(site_file, broker_url=None, command=SWEEPMESH, **options):
    """Yields the page's address. By default its broker is a port of ours that is shut."""
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        broker_url = broker_url or f"mqtt://127.0.0.1:{silent.getsockname()[1]}"
        arguments = ["edit", site_file, "--http-port=0", "--no-browser", f"--broker={broker_url}"]
        with subprocess.Popen(
            [*command, *arguments], stdout=subprocess.PIPE, text=True, **options
        ) as process:
            try:
                process.stdout.readline()
                yield re.match(r"Page: (\S+)", process.stdout.readline())[1]
            finally:
                process.terminate()
        assert process.returncode == 0


def picture(width, height, colour, kind="PNG", **options):
    file = io.BytesIO()
    Image.new("RGB", (width, height), colour).save(file, kind, **options)
    return file.getvalue()


@contextmanager
def tile_server():
    """Yields its address and the paths that were asked for. Only /tiles/ has tiles."""
    asked, tile = [], picture(256, 256, "#208040")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(302 if self.path.startswith("/moved/") else 200)
            self.send_header("Location", "/tiles/0/0/0.png")
            self.end_headers()
            self.wfile.write(tile if self.path.startswith("/tiles/") else b"no picture")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def pixel(page, *place):
    return page.evaluate(TO_SCREEN, place)


def draw(page, tool, *places):
    """Pick a tool by its button, and click at these places, in metres."""
    page.click(f"#tools [name={tool}]")
    for place in places:
        page.mouse.click(*pixel(page, *place))


def drag(page, start, end, release=True):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *end), steps=3)
    if release:
        page.mouse.up()


def drafted(page):
    return page.evaluate('import("./static/editor/site/draft.js").then(({ draft }) => draft.data)')
