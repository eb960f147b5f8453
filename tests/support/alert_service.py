"""An imitation of ntfy, of an Apprise server, of a webhook or of a heartbeat service."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

SECRET = "hush7Qx2"


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes
    status: int

    @property
    def text(self):
        """ntfy takes the words in the address when the body is a picture."""
        query = parse_qs(urlsplit(self.path).query)
        return query["message"][0] if "message" in query else json.loads(self.body)["message"]


class AlertService:
    """`answer` is an HTTP status, or a function from a request's body to one."""

    def __init__(self, answer=200, content=b""):
        self.answer, self.requests = answer, []
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status = service.answer(body) if callable(service.answer) else service.answer
                service.requests.append(Request(self.path, dict(self.headers), body, status))
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self._server.server_port}"

    def address(self, scheme):
        return f"{scheme}://{self.host}/{SECRET}"

    @property
    def delivered(self):
        return [request.text for request in self.requests if request.status == 200]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()
