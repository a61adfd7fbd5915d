"""A Redis that writes each commit to disk before it answers, and evicts nothing."""

import socket
from collections.abc import Mapping
from pathlib import Path

from tailwatch.deploy.local.service import LOOPBACK, LocalService
from tailwatch.deploy.programs import require_program

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction", "save": ""}


class LocalRedis(LocalService):
    name = "Redis"

    def __init__(self, folder: Path, port: int = 0, *, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(folder, port)
        self.url = f"redis://{self.address}"
        self._program = require_program("redis-server")
        place = {"bind": LOOPBACK, "port": str(self.port), "dir": str(self.folder)}
        self._settings = {**place, **_DURABLE, **(settings or {})}

    def prepare(self) -> list[str]:
        flags = [word for name, value in self._settings.items() for word in (f"--{name}", value)]
        return [self._program, *flags]

    def is_ready(self) -> bool:
        try:
            with socket.create_connection((LOOPBACK, self.port), timeout=5) as connection:
                connection.sendall(b"PING\r\n")
                return connection.recv(64).startswith((b"+PONG", b"-NOAUTH"))
        except OSError:
            return False
