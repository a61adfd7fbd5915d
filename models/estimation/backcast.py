"""`arch`'s start of the recursion: a weighted mean of the first squared residuals of a least-squares mean."""

import math

from tailwatch.models.estimation.problem import Problem

_DAYS, _DECAY = 75, 0.94
_FLOOR = 1e-12  # a series can open with months of zeros


def start_as_arch_does(problem: Problem) -> None:
    centre = problem.mean if problem.engine.mean_end else 0.0
    first = ((problem.returns[:_DAYS] - centre) / problem.scale).tolist()
    weights = [_DECAY**day for day in range(len(first))]
    squares = math.fsum(weight * residual**2 for weight, residual in zip(weights, first, strict=True))
    problem.backcast = max(squares / math.fsum(weights), _FLOOR)
