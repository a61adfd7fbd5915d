"""Where the programs that `make services` installs are found."""

import hashlib
import os
import shutil
from pathlib import Path

from tailwatch.errors import TailwatchError

FILES = Path(__file__).resolve().parent
KAFKA_POM = FILES / "kafka" / "pom.xml"

_OTHER_NAMES = {
    "alertmanager": ("prometheus-alertmanager",),
    "chromium": ("chromium-browser", "google-chrome"),
}


class NotInstalledError(TailwatchError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} is not installed. Run `make services`, or `python -m tailwatch.deploy.install`."
        )


def cache_folder() -> Path:
    """One folder for each user, so that every checkout shares its downloads."""
    if chosen := os.environ.get("TAILWATCH_SERVICES"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tailwatch" / "services"


def conda_folder() -> Path:
    return cache_folder() / "conda"


def kafka_jars() -> Path:
    """Named after the list of jars, so that checkouts with different lists do not mix them."""
    return cache_folder() / f"kafka-{hashlib.sha256(KAFKA_POM.read_bytes()).hexdigest()[:12]}"


def find_program(name: str) -> str | None:
    folders = [str(conda_folder() / "bin"), os.environ.get("PATH", os.defpath)]
    if name == "java" and (home := os.environ.get("JAVA_HOME")):
        folders.insert(0, str(Path(home) / "bin"))
    for candidate in (name, *_OTHER_NAMES.get(name, ())):
        if found := shutil.which(candidate, path=os.pathsep.join(folders)):
            return found
    return None


def require_program(name: str) -> str:
    if found := find_program(name):
        return found
    raise NotInstalledError(name)
