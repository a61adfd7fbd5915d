"""`tailwatch worker` as a child process."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from tailwatch.deploy.local.service import LOOPBACK, LocalHttpService


class LocalWorker(LocalHttpService):
    """The worker takes `settings` (TAILWATCH_* variables) and `flags`, and none of its parent's settings."""

    name = "The worker"
    ready_path = "/readyz"

    def __init__(
        self, folder: Path, port: int = 0, *, settings: Mapping[str, str], flags: Sequence[str] = ()
    ) -> None:
        super().__init__(folder, port)
        self._flags = flags
        # The parent's settings may name another cluster, with its TLS files and passwords.
        inherited = {k: v for k, v in self.environment.items() if not k.startswith("TAILWATCH_")}
        self.environment = {**inherited, **settings}

    def prepare(self) -> list[str]:
        no_settings = self.folder / "empty.toml"
        no_settings.write_text("")
        tailwatch = [sys.executable, "-m", "tailwatch", "--config", str(no_settings)]
        return [*tailwatch, "worker", "--host", LOOPBACK, "--port", str(self.port), *self._flags]
