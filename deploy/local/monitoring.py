"""Prometheus and Alertmanager, run on copies of the project's own configuration folders."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from tailwatch.deploy.local.service import LocalHttpService
from tailwatch.deploy.programs import FILES, require_program
from tailwatch.errors import TailwatchError


class LocalAlertmanager(LocalHttpService):
    """With no `webhook`, alerts show in Alertmanager's own page and go nowhere else."""

    name = "Alertmanager"
    ready_path = "/-/ready"

    def __init__(self, folder: Path, port: int = 0, *, webhook: str | None = None) -> None:
        super().__init__(folder, port)
        self._webhooks = [{"url": webhook, "send_resolved": True}] if webhook else []
        self._program = require_program("alertmanager")

    def prepare(self) -> list[str]:
        config = _fresh_copy(FILES / "alertmanager", self.folder / "config")
        _set_marked(config / "alertmanager.yml", "webhook", "webhook_configs", self._webhooks)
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
        for name, addresses in self._targets.items():
            _set_marked(config / "prometheus.yml", name, "static_configs", [{"targets": list(addresses)}])
        return [
            self._program,
            f"--config.file={config / 'prometheus.yml'}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            f"--web.external-url={self.url}",
        ]


def _set_marked(file: Path, mark: str, key: str, value: object) -> None:
    """Puts `key: value` in place of each YAML line that ends in the comment `mark`."""
    line = f"{key}: {json.dumps(value, ensure_ascii=False)}"
    pattern = re.compile(rf"^( *)\w.* # {mark}$", re.MULTILINE)
    text, count = pattern.subn(lambda found: found[1] + line, file.read_text(encoding="utf-8"))
    if not count:
        raise TailwatchError(f'No line of {file.name} ends in "# {mark}". Put that comment back, in {FILES}.')
    file.write_text(text, encoding="utf-8")


def _fresh_copy(source: Path, copy: Path) -> Path:
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir(mode=0o700)  # a receiver's address may be a secret
    # File by file, so that a read-only install does not give a read-only copy.
    for path in sorted(source.rglob("*")):
        if path.is_dir():
            (copy / path.relative_to(source)).mkdir()
        else:
            shutil.copyfile(path, copy / path.relative_to(source))
    return copy
