"""Compiled code that every model shares."""

from tailwatch.models.kernels.compiler import (
    COUNT,
    FLAG,
    INTEGERS,
    MATRIX,
    NOTHING,
    READ_ONLY,
    REAL,
    VECTOR,
    Ints,
    allocating,
    entry,
    exposed,
    inlined,
    kernel,
    shared,
)
from tailwatch.models.kernels.elementary import exp, fused, log
from tailwatch.models.kernels.layout import MEAN, SIGMA
from tailwatch.models.kernels.special import scipy_function
from tailwatch.models.kernels.vectors import dot, fill, local_reals, total
