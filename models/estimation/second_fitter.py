"""`arch` as the second fitter. It is slow to import and to run, so it is asked only when ours has failed."""

import threading
import warnings
from typing import Any

from tailwatch.models.estimation.problem import Point, Problem
from tailwatch.models.estimation.search import CLOSE
from tailwatch.models.kernels.compiler import Floats
from tailwatch.models.spec import Spec

_MOST_LEFT = 0.5  # of log-likelihood: arch starts the recursion differently, so its maximum is not quite ours
_one_at_a_time = threading.Lock()  # the warning filters belong to the whole process


def arch_model(spec: Spec, returns: Floats) -> Any:
    """The same model in `arch`, or None if it has none."""
    mean, process = spec.mean.arch_arguments(), spec.volatility.arch_process()
    if mean is None or process is None:
        return None
    from arch import univariate

    build: Any = univariate.ARCHInMean if spec.in_mean else univariate.ARX
    return build(
        returns,
        volatility=getattr(univariate, process[0])(**process[1]),
        distribution=getattr(univariate, spec.tail.arch_distribution)(),
        rescale=False,
        **mean,
    )


def fit_with_arch(problem: Problem) -> Point | None:
    """`arch`'s estimate, run through our own filter. None unless it claims a maximum within the bounds."""
    compiled = problem.compiled
    with _one_at_a_time, warnings.catch_warnings(record=True):
        try:
            model = arch_model(problem.spec, problem.returns / problem.scale) if compiled.names else None
            if model is None:
                return None
            warnings.simplefilter("ignore")
            result = model.fit(disp="off", show_warning=False)
        except (ArithmeticError, ValueError, RuntimeError):
            return None
    params = dict(zip(compiled.names, result.params.tolist(), strict=True))
    persistence = sum(value for name, value in params.items() if name.startswith("ar["))
    if result.convergence_flag != 0 or persistence >= 1.0:
        return None
    if "mu" in params:
        params["mu"] /= 1.0 - persistence  # arch reports the intercept
    values = compiled.from_params(params, 1.0)
    if compiled.violation(values):
        return None
    claimed, reached = problem.at(values), problem.climb(values, CLOSE)
    # arch can report success far from any maximum.
    return reached if reached.loglik > claimed.loglik + _MOST_LEFT else claimed._replace(converged=True)
