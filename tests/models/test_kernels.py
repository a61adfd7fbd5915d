"""The hand-written elementary functions, and the names under which compiled code is cached."""

import math

import numba
import numpy as np
import pytest
from scipy import special

from tailwatch.models.kernels import compiler
from tailwatch.models.kernels.elementary import digamma, exp, log


@numba.njit(error_model="numpy")
def elementary(x):
    return exp(x), log(x), digamma(x) if x > 0 else 0.0


def test_exp_and_log_are_within_two_units_in_the_last_place():
    for x in np.random.default_rng(0).uniform(-700, 700, 5000).tolist():
        assert abs(elementary(x)[0] - math.exp(x)) <= 2 * math.ulp(math.exp(x))
        for y in (math.exp(x), 1 + x / 1000):
            assert abs(elementary(y)[1] - math.log(y)) <= 2 * math.ulp(math.log(y))


def test_exp_and_log_beyond_their_range():
    assert (elementary(-1e4)[0], elementary(1e4)[0]) == (0.0, math.inf)
    assert math.isnan(elementary(math.nan)[0])
    assert all(math.isnan(elementary(x)[1]) for x in (0.0, -1.0, math.inf, math.nan))


def test_digamma():
    points = np.geomspace(0.002, 500, 100)
    assert [elementary(x)[2] for x in points] == pytest.approx(special.digamma(points), abs=1e-12)


def test_an_edit_to_an_imported_kernel_changes_the_name_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_PACKAGE", tmp_path)
    (tmp_path / "outer.py").write_text("from tailwatch.models.inner import step\n")
    names = set()
    for text in ("step = 1\n", "step = 2\n"):
        (tmp_path / "inner.py").write_text(text)
        names.add(compiler._fingerprint.__wrapped__(tmp_path / "outer.py"))
    assert len(names) == 2
