"""Lets `explain` see what a figure is made from, at the moment that it is made. It changes nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tailwatch.core.events import Event

_TRACER: ContextVar[Callable[..., None] | None] = ContextVar("tracer", default=None)


def trace(figure: Event, *sources: object) -> None:
    if tracer := _TRACER.get():
        tracer(figure, *sources)


def is_traced() -> bool:
    return _TRACER.get() is not None


@contextmanager
def traced_by(tracer: Callable[..., None]) -> Iterator[None]:
    token = _TRACER.set(tracer)
    try:
        yield
    finally:
        _TRACER.reset(token)
