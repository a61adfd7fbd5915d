"""Return models: a mean, a volatility and a tail, fitted together."""

if __name__ != "tailwatch.models":
    raise ImportError("Import this package as tailwatch.models.")

from tailwatch.models.auto.blend import EDITION
from tailwatch.models.dates import as_dates, dates_of
from tailwatch.models.estimates import add_estimates, add_next_session
from tailwatch.models.estimation.gate import implausible
from tailwatch.models.estimation.problem import residuals_and_sigmas
from tailwatch.models.fitting import Fit, RiskEstimate, Start, fit, fix
from tailwatch.models.flat import (
    flat_model,
    follows_window,
    give_range,
    is_implausible,
    model_cdf,
    model_figures,
    returns_needed,
    state_size_of,
    step_model,
)
from tailwatch.models.horizon import (
    HIGHEST_HORIZON_LEVEL,
    LONGEST_HORIZON,
    STRESS_DAYS,
    Dynamics,
    StressedYears,
    path_ranks,
    simulate_horizon,
    worst_year,
)
from tailwatch.models.kernels.compiler import on_compile
from tailwatch.models.model import Model, Prediction, Side
from tailwatch.models.refitting import (
    FALLBACK_MODEL,
    Attempt,
    ModelInForce,
    RefitJob,
    fallback,
    refit,
    refit_many,
    refit_or_fall_back,
    standardized_residuals,
)
from tailwatch.models.sample import Sample, checked_sample, warn_caller
from tailwatch.models.spec import AUTOS, DEFAULT_MODEL, PRIOR, Spec, in_edition, parse_spec
from tailwatch.models.tails import TAILS
from tailwatch.models.tails.base import sign_of
from tailwatch.models.tails.empirical import EmpiricalDistribution
from tailwatch.models.tails.extreme import Pareto, ParetoCheck
from tailwatch.models.tails.normal import NormalDistribution
from tailwatch.models.tails.student import StudentDistribution
from tailwatch.models.threads import on_all_cores, set_threads
from tailwatch.models.volatility import VOLATILITIES
from tailwatch.models.working import WorkingStep, shown

Forecast = RiskEstimate  # its released name

__all__ = [
    "DEFAULT_MODEL",
    "FALLBACK_MODEL",
    "Attempt",
    "Fit",
    "Forecast",
    "Model",
    "Pareto",
    "ParetoCheck",
    "Prediction",
    "RiskEstimate",
    "Side",
    "Spec",
    "fallback",
    "fit",
    "fix",
    "implausible",
    "on_compile",
    "parse_spec",
    "refit",
    "standardized_residuals",
]
