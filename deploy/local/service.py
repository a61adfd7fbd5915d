"""A server run as a child process, which never outlives its parent."""

import http.client
import os
import signal
import socket
import subprocess
import time
from abc import ABC, abstractmethod
from contextlib import closing
from pathlib import Path
from typing import ClassVar, Self

from tailwatch.errors import TailwatchError

LOOPBACK = "127.0.0.1"
START_SECONDS = 180
STOP_SECONDS = 40

# The shell becomes the server. It leaves behind a watcher on a pipe from the parent: however the parent
# ends, the pipe closes, and the watcher kills the process group that it shares with the server alone.
_DIE_WITH_PARENT = 'exec 3<&0 </dev/null; (read -r _ <&3; kill -KILL 0) & exec "$@" 3<&-'

_ports_given_out: set[int] = set()


def free_port() -> int:
    while True:
        with socket.create_server((LOOPBACK, 0)) as probe:
            port: int = probe.getsockname()[1]
        if port not in _ports_given_out:
            _ports_given_out.add(port)
            return port


class LocalService(ABC):
    """Keeps its data and log in `folder`, and finds them there when started again. Port 0 is a free one."""

    name: ClassVar[str]

    def __init__(self, folder: Path, port: int = 0) -> None:
        self.folder = folder.absolute()
        self.port = port or free_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self.log = self.folder / "output.log"
        self.environment = dict(os.environ)
        self._process: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def prepare(self) -> list[str]:
        """Writes what the server needs into its folder, and gives its command line."""

    @abstractmethod
    def is_ready(self) -> bool: ...

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def exit_status(self) -> int | None:
        """None until the server has been launched and has ended."""
        return self._process.poll() if self._process else None

    @property
    def ports(self) -> list[int]:
        """Every port that the server binds."""
        return [self.port]

    def check_ports(self) -> None:
        for port in self.ports:
            try:
                socket.create_server((LOOPBACK, port)).close()
            except OSError as error:
                raise TailwatchError(
                    f"{self.name} cannot listen on {LOOPBACK}:{port}: {os.strerror(error.errno or 0)}. "
                    "Stop what holds the port, or choose another."
                ) from None

    def launch(self) -> None:
        """Returns at once, so that several servers can start side by side."""
        self.check_ports()
        self.folder.mkdir(parents=True, exist_ok=True)
        command = self.prepare()
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _DIE_WITH_PARENT, "sh", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self.environment,
                start_new_session=True,
            )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not self.is_ready():
            self.check_running()
            if time.monotonic() > deadline:
                raise TailwatchError(f"{self.name} was not ready in {START_SECONDS} seconds. See {self.log}.")
            time.sleep(0.05)

    def check_running(self) -> None:
        if self.exit_status is not None:
            last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise TailwatchError(
                f"{self.name} ended with status {self.exit_status}. {self.log} ends: {last_line}"
            )

    def start(self) -> None:
        try:
            self.launch()
            self.wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def send_signal(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def wait(self, seconds: float = STOP_SECONDS) -> int | None:
        """The exit status, or None if the server still runs after `seconds`."""
        try:
            return self._process.wait(seconds) if self._process else None
        except subprocess.TimeoutExpired:
            return None

    def stop(self) -> None:
        """Asks the server to end, and kills it if it does not."""
        try:
            self.send_signal(signal.SIGTERM)
            self.wait()
        finally:
            self.kill()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process.stdin = None

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class LocalHttpService(LocalService):
    ready_path: ClassVar[str]

    @property
    def url(self) -> str:
        return f"http://{self.address}"

    def is_ready(self) -> bool:
        try:
            with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=5)) as connection:
                connection.request("GET", self.ready_path)
                return connection.getresponse().status == http.HTTPStatus.OK
        except (OSError, http.client.HTTPException):
            return False
