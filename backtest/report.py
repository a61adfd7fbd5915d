"""Every backtest on one series of forecasts."""

import warnings
from dataclasses import dataclass

from numpy.typing import ArrayLike

from tailwatch.backtest.basel import TrafficLight, traffic_light
from tailwatch.backtest.coverage import binomial, kupiec, time_until_first_failure
from tailwatch.backtest.cumulative import du_escanciano
from tailwatch.backtest.durations import duration
from tailwatch.backtest.evalues import es_e_value, var_e_value
from tailwatch.backtest.forecasts import CheckedForecasts
from tailwatch.backtest.inputs import as_series, paired
from tailwatch.backtest.markov import conditional_coverage, independence
from tailwatch.backtest.mismatch import refuse_mismatch
from tailwatch.backtest.predictability import dynamic_quantile
from tailwatch.backtest.printouts import add_report, add_tests
from tailwatch.backtest.result import TestResult
from tailwatch.backtest.shortfall import acerbi_szekely, mcneil_frey
from tailwatch.backtest.timing import timing_fault
from tailwatch.printout import Displayed, Printout


class ResultsByTest(Displayed, dict[str, TestResult]):
    """A dict that shows as a table."""

    def summary(self) -> Printout:
        out = Printout()
        if all(isinstance(result, TestResult) for result in self.values()):
            add_tests(out, self)
        else:  # `dataclasses.asdict` keeps this class, and turns its values into dicts
            out.line(repr(dict(self)))
        return out


@dataclass(frozen=True, slots=True, repr=False)
class Report(Displayed):
    """`traffic_light` holds the zone, the plus factor and the multiplier. It is None with no observations."""

    level: float
    observations: int
    violations: int
    expected: float
    traffic_light: TrafficLight | None
    tests: dict[str, TestResult]

    def summary(self) -> Printout:
        out = Printout()
        out.title(f"Backtest of the {100 * self.level:g}% VaR")
        add_report(out, self)
        return out


def expected_violations(days: int, rate: float) -> float:
    return round(days * rate, 9)


def run_checks(
    returns: ArrayLike,
    var: ArrayLike,
    es: ArrayLike | None,
    level: float,
    pit: ArrayLike | None = None,
    *,
    simulations: int = 0,
    as_is: bool = False,
) -> Report:
    """Judges a long position's forecasts, oldest first. VaR and ES are positive losses.

    `pit` is each day's forecast distribution function at the realised return. For a short position, pass
    −returns and 1 − pit. The tests on counts always have an exact p-value; the others get one from
    `simulations` seeded draws. Series with dates may be in any order. Unless `as_is`, a VaR or an ES in the
    wrong sign or unit is refused, and a VaR that seems to have seen its own day's return gets a warning.
    """
    returns, var, es, pit = paired({"returns": returns, "var": var, "es": es, "pit": pit}, oldest_first=True)
    forecasts = CheckedForecasts.of(returns, var, es, level)
    if not as_is:
        refuse_mismatch(returns, var, es, level)
        if fault := timing_fault(as_series("returns", returns), forecasts.var):
            warnings.warn(f"{fault}.", stacklevel=2)
    hits, days, violations = forecasts.hits, forecasts.hits.size, forecasts.violated.size
    unconditional, conditional = du_escanciano(forecasts, pit, simulations)
    tests = {
        "binomial": binomial(hits, level),
        "kupiec": kupiec(hits, level),
        "time_until_first_failure": time_until_first_failure(hits, level),
        "independence": independence(hits),
        "conditional_coverage": conditional_coverage(hits, level),
        "duration": duration(hits, simulations=simulations),
        "dynamic_quantile": dynamic_quantile(hits, forecasts.var, level, simulations=simulations),
        "var_e_value": var_e_value(forecasts),
        "mcneil_frey": mcneil_frey(forecasts, simulations),
        "acerbi_szekely": acerbi_szekely(forecasts, simulations),
        "du_escanciano": unconditional,
        "du_escanciano_conditional": conditional,
        "es_e_value": es_e_value(forecasts),
    }
    light = traffic_light(violations, days, level) if days else None
    expected = expected_violations(days, forecasts.rate)
    return Report(float(level), days, violations, expected, light, ResultsByTest(tests))
