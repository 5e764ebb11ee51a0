"""A receiver of webhooks on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

from tests.support.servers import until


class Call(NamedTuple):
    path: str
    headers: dict[str, str]
    body: bytes
    status: int = 0  # Of the answer that it got.

    def verified(self, secret):
        """Its payload. Raises if the signature is wrong, or five minutes old."""
        return Webhook(secret).verify(self.body, self.headers)


class Receiver:
    """`answer(call)` gives the status for each call, and may take its time."""

    def __init__(self, answer=lambda call: 204):
        self.calls, self.answer = [], answer
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(size := int(self.headers.get("Content-Length", 0)))
                if len(body) < size:  # Its sender was killed.
                    return
                status = receiver.answer(call := Call(self.path, dict(self.headers), body))
                receiver.calls.append(call._replace(status=status))
                self.send_response(status, "the receiver's own words")
                self.send_header("Location", f"{receiver.url}/elsewhere")
                self.send_header("Set-Cookie", "a=b")
                self.end_headers()

            def do_GET(self):
                self.do_POST()

            def log_message(self, *_):
                pass

        class Listener(ThreadingHTTPServer):
            request_queue_size = 128

        self._server = Listener(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def about(self, record, least=1):
        """The calls about this job or batch, once there are so many."""

        def enough():
            found = [call for call in self.calls if json.loads(call.body)["data"]["id"] == record["id"]]
            return len(found) >= least and found

        return until(enough, f"a webhook about {record['id']}")

    def close(self):
        self._server.shutdown()
        self._server.server_close()
