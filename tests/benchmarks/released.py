"""The code of an earlier commit, for targets that are a share of its time on the same machine."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.conftest import SHARED_DATA

COMMIT = "eb45c55"
ROOT = Path(__file__).parents[2]


class NotReleasedError(Exception):
    """The commit cannot be had. The message is a line to print in place of the comparison."""


def released_tree() -> Path:
    """The commit's files. They are kept in the user's cache folder, so that its kernels compile once."""
    tree = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tailwatch" / COMMIT
    if tree.is_dir():
        return tree
    try:
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise NotReleasedError(
            f"Not compared with commit {COMMIT}: that needs git, and a clone that has the commit."
        ) from None
    tree.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=tree.parent) as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft := Path(scratch) / COMMIT, filter="data")
        with suppress(OSError):  # another run was first
            draft.rename(tree)
    return tree


def released_environment() -> dict[str, str]:
    """What to add to a process's environment so that `tailwatch` and `tests` are the commit's."""
    # Without PYTHONSAFEPATH, `python -m` would look in the current folder first.
    return {"PYTHONPATH": str(released_tree()), "PYTHONSAFEPATH": "1", "MARKET_DATA_DIR": str(SHARED_DATA)}
