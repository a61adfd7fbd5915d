"""How kernels are compiled, cached and joined.

A mean, a volatility and a density are each compiled on their own, on first use, and the shared kernels call
them by address. So a new combination of parts that are already compiled costs nothing.

Nothing here allows fast-math: every sum runs in a fixed order, and results repeat to the bit.

This file alone uses private names of numba: they turn off reference counting in inner loops, and load cached
code without importing the compiler. So pyproject.toml caps numba, and `test_compiler.py` checks both effects.
"""

import threading
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import caching, ccallback, event
from numba.core.runtime.nrt import rtsys
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from tailwatch.models.kernels.fingerprint import fingerprint

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

REAL: Any = types.float64
COUNT: Any = types.int64
VECTOR: Any = types.float64[::1]
MATRIX: Any = types.float64[:, ::1]
INTEGERS: Any = types.int64[::1]
FLAG: Any = types.boolean
READ_ONLY: Any = types.Array(types.float64, 1, "C", readonly=True)
NOTHING: Any = types.void

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_compiling = threading.RLock()
_njit: Any = numba.njit  # their stubs leave out options that are used here
_CFunc: Any = ccallback.CFunc
_FunctionCache: Any = caching.FunctionCache


def kernel(function: Function) -> Function:
    """For other kernels to call. It counts no references, so it must neither make nor return an array."""
    return cast(Function, _njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A kernel that is called from inner loops."""
    options = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True, **_OPTIONS}
    return cast(Function, _njit(**options)(function))


def allocating(function: Function) -> Function:
    """A kernel that makes or returns arrays."""
    return cast(Function, _njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """A formula on plain numbers, which Python runs as it stands and kernels compile."""
    compile_with: Any = register_jitable
    compile_with(error_model="numpy", forceinline=True)(function)
    return function


def entry(signature: Any, *, brief: bool = False) -> Callable[[Function], Callable[[], Function]]:
    """A kernel that Python calls. The decorated name becomes a loader: `name()(arguments)`.

    It releases the GIL unless it is `brief`: getting the GIL back from a busy thread takes many microseconds.
    """

    def build(function: Any, cached: bool) -> Any:
        dispatcher = _njit(**_OPTIONS | {"nogil": not brief})(function)
        if cached:
            dispatcher._cache = _Cache(function)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher

    return lambda function: _loader(function, build, signature)


def exposed(compiled: Function, signature: Any, *, brief: bool = False) -> Callable[[], Function]:
    """Lets Python call a kernel that other kernels call too. Returns a loader, as `entry` does."""
    return entry(signature, brief=brief)(cast(Function, cast(Any, compiled).py_func))


class Part:
    """A kernel of one model, which the shared kernels call by address."""

    def __init__(self, function: Callable[..., Any], signature: Any, allocates: bool) -> None:
        def build(function: Any, cached: bool) -> Any:
            options = {"error_model": "numpy", "_nrt": allocates}
            callback = _CFunc(function, (signature.args, signature.return_type), {}, options)
            if cached:
                callback._cache = _Cache(function)
            callback.compile()
            return callback

        self.function = function
        self._load = _loader(function, build, signature)

    @cached_property
    def address(self) -> int:
        return int(self._load().address)


def part(signature: Any, *, allocates: bool = False) -> Callable[[Callable[..., Any]], Part]:
    return lambda function: Part(function, signature, allocates)


def caller(signature: Any) -> Any:
    """Makes `call(address, (arguments...))`, with which a kernel calls a part of this signature."""

    def generate(context: Any, builder: Any, typed: Any, operands: Any) -> Any:
        values = [
            context.cast(builder, builder.extract_value(operands[1], position), given, wanted)
            for position, (given, wanted) in enumerate(zip(typed.args[1], signature.args, strict=True))
        ]
        shape = ir.FunctionType(context.get_value_type(signature.return_type), [v.type for v in values])
        return builder.call(builder.inttoptr(operands[0], shape.as_pointer()), values)

    def call(_context: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(address, arguments), generate

    return intrinsic(call)


class _Cache(_FunctionCache):  # type: ignore[misc]
    """Loads a cached kernel without importing the whole compiler, which numba's own cache would do."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # numba's own key pickles a closure's kernels, which differ in each process. The name covers them.
        return sig, codegen.magic_tuple()


def _loader(function: Any, build: Callable[[Any, bool], Any], signature: Any) -> Callable[[], Any]:
    @cache
    def compiled() -> Any:
        # numba names its cache files after the function, so a name with the fingerprint finds no stale code.
        digest = fingerprint(function, build, signature.args, signature.return_type)
        function.__qualname__ = f"{function.__name__}_{digest}"
        with event.install_listener("numba:run_pass", _notice):
            try:
                return build(function, True)
            except (RuntimeError, OSError):  # nowhere to keep a cache
                return build(function, False)

    @cache
    def load() -> Any:
        with _compiling:  # a second copy would replace the first, whose address may be in use
            return compiled()

    return load


class _Notice(event.Listener):
    callback: Callable[[], None] | None = None

    def on_start(self, event: Any) -> None:
        callback, self.callback = self.callback, None
        if callback is not None:
            callback()

    def on_end(self, event: Any) -> None:
        """Required by numba, and not used."""


_notice = _Notice()


def on_compile(callback: Callable[[], None] | None) -> None:
    """Has `callback` called once, when this process first compiles a kernel that the disk cache lacks."""
    _notice.callback = callback
