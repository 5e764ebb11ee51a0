"""A TCP proxy on loopback, to stand for the network or the load balancer before a store."""

import socket
import threading
import time
from contextlib import suppress

CHUNK = 1 << 16


class Proxy:
    """Set `target` to lead new connections elsewhere, and `bytes_per_second` to slow each one.

    `rewrite` changes what passes, in both directions.
    """

    def __init__(self, target, rewrite=bytes):
        self.target = target
        self.bytes_per_second = None
        self._rewrite = rewrite
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target)) as server:
            answers = threading.Thread(target=self._pass_on, args=(server, client), daemon=True)
            answers.start()
            self._pass_on(client, server)
            answers.join()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(CHUNK):
                if rate := self.bytes_per_second:
                    time.sleep(len(data) / rate)
                sink.sendall(self._rewrite(data))
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
