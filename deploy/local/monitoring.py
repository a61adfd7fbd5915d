"""Prometheus and Alertmanager, run on copies of the project's own configuration folders."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

from tailwatch.deploy.local.service import LocalHttpService
from tailwatch.deploy.programs import FILES, require_program


class LocalAlertmanager(LocalHttpService):
    name = "Alertmanager"
    ready_path = "/-/ready"

    def __init__(self, folder: Path, port: int = 0) -> None:
        super().__init__(folder, port)
        self._program = require_program("alertmanager")

    def prepare(self) -> list[str]:
        config = _fresh_copy(FILES / "alertmanager", self.folder / "config")
        return [
            self._program,
            f"--config.file={config / 'alertmanager.yml'}",
            f"--storage.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
            "--cluster.listen-address=",  # by default it listens for peers on every interface
        ]


class LocalPrometheus(LocalHttpService):
    """`workers` and `alertmanagers` are HOST:PORT addresses."""

    name = "Prometheus"
    ready_path = "/-/ready"

    def __init__(
        self, folder: Path, port: int = 0, *, workers: Sequence[str], alertmanagers: Sequence[str] = ()
    ) -> None:
        super().__init__(folder, port)
        self._program = require_program("prometheus")
        self._targets = {"workers": workers, "alertmanagers": alertmanagers}

    def prepare(self) -> list[str]:
        config = _fresh_copy(FILES / "prometheus", self.folder / "config")
        (config / "targets").mkdir(exist_ok=True)
        for name, addresses in self._targets.items():
            (config / "targets" / f"{name}.json").write_text(json.dumps([{"targets": list(addresses)}]))
        return [
            self._program,
            f"--config.file={config / 'prometheus.yml'}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
        ]


def _fresh_copy(source: Path, copy: Path) -> Path:
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    # File by file, so that a read-only install does not give a read-only copy.
    for path in sorted(source.rglob("*")):
        if path.is_dir():
            (copy / path.relative_to(source)).mkdir()
        else:
            shutil.copyfile(path, copy / path.relative_to(source))
    return copy
