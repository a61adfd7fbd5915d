"""Copies of the installed code with one edit each, under the same version unless the edit raises it."""

import shutil
from pathlib import Path

import tailwatch

PACKAGE = Path(tailwatch.__file__).parent
OTHER_ARITHMETIC = ("core/inputs.py", "LARGEST_MOVE = 30.0", "LARGEST_MOVE = 0.02")


def copy_of_package(folder):
    return shutil.copytree(PACKAGE, folder / "tailwatch", ignore=shutil.ignore_patterns("*.nb[ci]"))


def edit(package, name, old, new):
    text = (package / name).read_text(encoding="utf-8")
    assert old in text
    (package / name).write_text(text.replace(old, new, 1), encoding="utf-8")
