"""A detector on loopback that answers as DeepStack and CodeProject.AI do."""

import json
import threading
from contextlib import contextmanager
from email.parser import BytesParser
from email.policy import HTTP
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def prediction(label="person", confidence=0.9, box=(300, 100, 340, 180)):
    corners = dict(zip(("x_min", "y_min", "x_max", "y_max"), box, strict=True))
    return {"label": label, "confidence": confidence, **corners}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        head = f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode()
        parts = BytesParser(policy=HTTP).parsebytes(head + body).iter_parts()
        files = {p.get_param("name", header="Content-Disposition"): p for p in parts}
        assert self.path == "/v1/vision/detection" and files["image"].get_filename()
        self.server.images.append(files["image"].get_payload(decode=True))
        answer = self.server.answer
        answer = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@contextmanager
def running_detector():
    """Set its `answer` and its `status`. It has a `url`, and keeps the `images` that it gets."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.images, server.status = [], 200
        server.answer = {"success": True, "predictions": []}
        server.url = f"http://127.0.0.1:{server.server_port}/v1/vision/detection"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
