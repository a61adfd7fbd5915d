"""Savings for commands that run once and end, where the libraries take much of the time."""

import atexit
import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def _defer_numpys_tools() -> None:
    """scipy touches each of numpy's names, which would import a Fortran wrapper and a test framework."""
    import numpy

    for name in ("f2py", "testing"):
        if f"numpy.{name}" in sys.modules or not (spec := importlib.util.find_spec(f"numpy.{name}")):
            continue
        if spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


@contextmanager
def one_off() -> Iterator[None]:
    """Searching the libraries' objects for garbage, now and at exit, would take a fifth of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    try:
        _defer_numpys_tools()
        yield
    finally:
        gc.set_threshold(*usual)
