"""How kernels are compiled, cached and run. Run these before raising the cap on numba's version."""

import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import tailwatch
from tailwatch import models
from tailwatch.models.estimation import problem
from tailwatch.models.kernels.compiler import kernel
from tests.models.samples import daily_returns

SCRIPT = """
import numpy as np
from tailwatch import models
from tailwatch.models.kernels.vectors import mean_and_deviation
models.on_compile(lambda: print("compiling"))
print(*mean_and_deviation()(np.array([1.0, 3.0])))
"""


def test_another_thread_runs_during_a_fit(monkeypatch):
    maximise, inside, seen = problem.maximise(), [], []

    def watched(*arguments):
        inside.append(True)
        result = maximise(*arguments)
        inside.clear()
        return result

    def fit_until_seen():
        for _ in range(2000):
            if not seen:
                models.fit(daily_returns(), "garch-t")

    monkeypatch.setattr(problem, "maximise", lambda: watched)
    interval, fitting = sys.getswitchinterval(), threading.Thread(target=fit_until_seen)
    sys.setswitchinterval(1000)  # so that the lock changes hands only where it is given up
    try:
        fitting.start()
        while fitting.is_alive():
            seen += inside
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert seen


@pytest.mark.slow
def test_a_read_only_install_compiles_once_into_the_users_cache(tmp_path):
    source, package = Path(tailwatch.__file__).parent, tmp_path / "tailwatch"
    shutil.copytree(source / "models", package / "models", ignore=shutil.ignore_patterns("__pycache__"))
    for module in source.glob("*.py"):
        shutil.copy(module, package)
    # Permissions do not stop root, but a file in the cache folder's place stops anyone.
    blocked = package / "models" / "kernels" / "__pycache__"
    blocked.touch()

    def run(home):
        environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
        environment |= {"HOME": str(home), "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, text=True
        )

    assert run(tmp_path / "home") == "compiling\n2.0 1.0\n"
    assert run(tmp_path / "home") == "2.0 1.0\n"
    assert run(blocked / "no home") == "compiling\n2.0 1.0\n"


FROM_THE_CACHE = """
import sys
from tailwatch import models
from tests.models.cases import RETURNS, TRUTHS
for spec in [*TRUTHS, "auto"]:
    fit = models.fit(RETURNS, spec)
    print(fit.loglik, fit.simulate(2).sum(), fit.model.advance(fit.state, RETURNS).sum())
    if spec in ("auto", "gjr-t"):
        print(models.simulate_horizon(fit.model, fit.state, RETURNS, 2).var_es(0.99))
        print(models.flat_model(fit.model.to_data(), ((0.99, "long"),))[1].sum())
print("numba.np.arraymath" in sys.modules)
"""


def test_cached_kernels_run_without_the_compiler_and_give_the_same_bits(capsys):
    exec(FROM_THE_CACHE, {})
    command, root = [sys.executable, "-c", FROM_THE_CACHE], Path(__file__).parents[2]
    loaded = subprocess.check_output(command, cwd=root, text=True).splitlines()
    assert loaded == [*capsys.readouterr().out.splitlines()[:-1], "False"]


def test_a_plain_kernel_counts_no_references_and_so_cannot_make_an_array():
    @kernel
    def copied(values):
        return values.copy()[0]

    with pytest.raises(Exception, match="NRT required but not enabled"):
        numba.njit(lambda values: copied(values))(np.ones(1))
