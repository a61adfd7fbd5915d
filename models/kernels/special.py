"""scipy's special functions, for kernels to call."""

from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from tailwatch.models.kernels.compiler import REAL, inlined


def scipy_function(name: str, arguments: int) -> Any:
    """A kernel that calls `scipy.special.<name>` on one or two reals.

    It is linked by name and not by address, so the code that calls it can be cached on disk.
    """
    # Cython exports a copy for each precision, and adds a last argument that plain functions ignore.
    wanted = f'"double ({"double, " * arguments}int '
    exported = next(
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789") == name and wanted in repr(capsule)
    )
    symbol = f"tailwatch_scipy_{name}"
    binding.add_symbol(symbol, get_cython_function_address(cython_special.__name__, exported))
    external: Any = types.ExternalFunction(symbol, REAL(*[REAL] * arguments, types.intc))
    return inlined((lambda x: external(x, 0)) if arguments == 1 else (lambda x, y: external(x, y, 0)))
