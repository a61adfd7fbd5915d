"""A TCP relay in front of one of the test's servers, which can cut a reply in half."""

import socket
import threading
from contextlib import suppress

from tailwatch.deploy.local.service import LOOPBACK


class Relay:
    def __init__(self, server_port):
        self.server_port = server_port  # a change leaves open connections where they are
        self._listener = socket.create_server((LOOPBACK, 0))
        self.address = f"{LOOPBACK}:{self._listener.getsockname()[1]}"
        self._marker = None
        self.has_cut = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, marker):
        """The next exchange that holds `marker` reaches the server, but only half its reply comes back."""
        self.has_cut.clear()
        self._marker = marker

    def close(self):
        _hang_up(self._listener)

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, client):
        with client, suppress(OSError), socket.create_connection((LOOPBACK, self.server_port)) as server:
            doomed = threading.Event()
            requests = threading.Thread(target=self._carry, args=(client, server, doomed, False), daemon=True)
            requests.start()
            self._carry(server, client, doomed, True)
            requests.join()

    def _carry(self, source, target, doomed, is_reply):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 20):
                if (marker := self._marker) and marker in data:
                    self._marker = None
                    doomed.set()
                if is_reply and doomed.is_set():
                    target.sendall(data[: len(data) // 2])
                    self.has_cut.set()
                    break
                target.sendall(data)
        _hang_up(source, target)


def _hang_up(*connections):
    for connection in connections:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        connection.close()
