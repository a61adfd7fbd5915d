"""Backtests and comparisons in words and tables, for the command line and for Python."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from tailwatch.printout import Printout, p_value_text

if TYPE_CHECKING:
    from tailwatch.backtest.basel import BaselYear, TrafficLight
    from tailwatch.backtest.comparison import Ranking
    from tailwatch.backtest.report import Report
    from tailwatch.backtest.result import TestResult

SIGNIFICANCE = 0.05
SET_SIGNIFICANCE = 0.1

TITLES = {
    "binomial": "Binomial",
    "kupiec": "Kupiec",
    "time_until_first_failure": "Time until first failure",
    "independence": "Independence",
    "conditional_coverage": "Conditional coverage",
    "duration": "Duration",
    "dynamic_quantile": "Dynamic quantile",
    "var_e_value": "VaR e-value",
    "mcneil_frey": "McNeil-Frey (ES)",
    "acerbi_szekely": "Acerbi-Szekely (ES)",
    "du_escanciano": "Du-Escanciano (ES)",
    "du_escanciano_conditional": "Du-Escanciano conditional (ES)",
    "es_e_value": "ES e-value",
}


def _rejects(result: "TestResult") -> bool:
    return result.best_p_value is not None and result.best_p_value <= SIGNIFICANCE


def rejected_tests(report: "Report") -> list[str]:
    return [name for name, result in report.tests.items() if _rejects(result)]


def _too_short(report: "Report") -> bool:
    """With less than one violation expected, finding nothing wrong is no evidence."""
    return report.expected < 1 and not rejected_tests(report)


def verdict_on(report: "Report") -> str:
    rejected, run = rejected_tests(report), sum(result.reason is None for result in report.tests.values())
    if _too_short(report):
        return "Too few days to judge: less than one violation is expected."
    if not rejected:
        return f"None of {run} tests rejects the model at 5%."
    chance = " Among so many tests, one or two may do so by chance." if len(rejected) <= 2 else ""
    return (
        f"{len(rejected)} of {run} tests reject{'s' if len(rejected) == 1 else ''} the model at 5%.{chance}"
    )


def zone_of(report: "Report", year: "BaselYear | None" = None, blank: int = 0) -> str:
    """`blank` counts the days that lack a VaR or an outcome."""
    zone = "too few days" if _too_short(report) or not report.traffic_light else report.traffic_light.zone
    basel = f"Basel's last 250 days are {year.light.zone}" if year else "Basel counts each as an exception"
    return f"{zone} without {blank:,} blank day{'s' * (blank > 1)}; {basel}" if blank else zone


def light_in_words(light: "TrafficLight") -> str:
    capital = ""
    if light.multiplier is not None:
        capital = f", plus factor {light.plus_factor:.2f}, MAR32 multiplier {light.multiplier:.2f}"
    return f"{light.zone}{capital}{'; over the limit for a desk' * (light.desk_passes is False)}"


def add_report(out: Printout, report: "Report", year: "BaselYear | None" = None, blank: int = 0) -> None:
    share = f" ({report.violations / report.observations:.2%})" if report.observations else ""
    out.line(
        f"Days {report.observations:,}, violations {report.violations:,}{share}, "
        f"expected {report.expected:,.1f}. Traffic light: {zone_of(report, year, blank)}."
    )
    if year:
        lacking = f", days without a figure {year.unscored}, exceptions {year.exceptions}"
        lacking *= bool(year.unscored)
        out.line(f"Last 250 days: violations {year.violations}{lacking}, {light_in_words(year.light)}.")
    out.gap()
    add_tests(out, {TITLES[name]: result for name, result in report.tests.items()})
    out.gap()
    assumed: dict[str, str] = {}
    for name, result in report.tests.items():
        if result.assumption:
            assumed.setdefault(result.assumption, TITLES[name].removesuffix(" (ES)"))
    for assumption, title in assumed.items():
        out.line(f"{title} assumes: {assumption}.")
    out.line(verdict_on(report))


def add_tests(out: Printout, tests: Mapping[str, "TestResult"]) -> None:
    rows = ([name, *_cells(result)] for name, result in tests.items())
    out.table(["Test", "Statistic", "p-value", "Exact p", ""], rows, remarks=True)


def add_test(out: Printout, result: "TestResult") -> None:
    if result.reason:
        out.line(f"Not defined: {result.reason}.")
        return
    figures = zip(("Statistic", "p-value", "exact p"), _cells(result), strict=False)
    verdict = "rejects" if _rejects(result) else "does not reject"
    assumed = f" It assumes: {result.assumption}." if result.assumption else ""
    out.line(f"{', '.join(f'{name} {text}' for name, text in figures if text)}: {verdict} at 5%.{assumed}")


def add_ranking(out: Printout, heading: str, ranking: Iterable["Ranking"]) -> None:
    rows = []
    for model in ranking:
        set_p = model.set_p_value
        member = "too few days" if set_p is None else "in" if set_p >= SET_SIGNIFICANCE else "out"
        p_values = (p_value_text(p, "") for p in (model.against_best.p_value, set_p))
        rows.append((str(model.model), f"{model.mean_loss:.5g}", *p_values, member))
    out.table((heading, "Mean", "Diebold-Mariano p", "Set p", "90% confidence set"), rows, remarks=True)


def _cells(result: "TestResult") -> list[str]:
    value = result.statistic
    statistic = "" if value is None else f"{value:.3f}" if abs(value) < 1e6 else f"{value:.2e}"
    remark = f"not defined: {result.reason}" if result.reason else "rejects" if _rejects(result) else ""
    return [statistic, *(p_value_text(p, "") for p in (result.p_value, result.exact_p_value)), remark]
