"""The chosen book's limits, and its figures over a horizon, in stress, against a benchmark and by group."""

from collections.abc import Callable

from tailwatch.deploy.generate.dashboards.shared import PERCENT
from tailwatch.deploy.generate.panels import AnyPanel, Figure, number, rows

MONEY, DATE = "locale", "time:YYYY-MM-DD"
Query = Callable[..., str]
"""Takes a metric, the labels to keep and any more matchers."""


def fund_panels(one: Query, level: Query) -> list[AnyPanel]:
    """`one` selects the chosen book, and `level` the chosen level too."""

    def money(title: str, query: str) -> Figure:
        return Figure(title, query, MONEY, 0)

    limit, group = "measure, level, scenario", "breakdown, group"
    stressed = "Over the horizon, in the worst twelve months for these positions."
    return [
        number(money("Horizon VaR", level("horizon_var")), "Over --horizon sessions, if that is set.", 4),
        number(money("Horizon ES", level("horizon_es")), "Over --horizon sessions, if that is set.", 4),
        number(money("Stressed VaR", level("stressed_var")), stressed, 4),
        number(money("Stressed ES", level("stressed_es")), stressed, 4),
        number(
            Figure("Stressed year ends", f"1000 * {level('stressed_to_timestamp_seconds')}", DATE),
            "The last date of those twelve months.",
            4,
        ),
        number(
            Figure("VaR over benchmark's", f"{level('var')} / ({level('benchmark_var')} > 0)", decimals=2),
            "Against the same value held in the book's --benchmark.",
            4,
        ),
        rows(
            "Limits",
            "In money, whether set so or as a share. One on a measure that the figure lacks is not listed.",
            ["measure", "level", "scenario"],
            [
                money("Warning", one("limit", limit, 'threshold="warning"')),
                money("Limit", one("limit", limit, 'threshold="breach"')),
                Figure("Used", one("limit_use_ratio", limit), PERCENT, 0, {1: "red"}),
            ],
            worst_first="Used",
            width=12,
            height=8,
        ),
        rows(
            "Stress scenarios",
            "The profit in each --scenario. Where there is no result, the book's page says why.",
            ["scenario"],
            [
                money("Profit", one("stress_pnl", "scenario")),
                Figure(
                    "Result",
                    one("stress_missing", "scenario"),
                    words={0: ("given", "text"), 1: ("none", "orange")},
                ),
            ],
            width=12,
            height=8,
        ),
        rows(
            "Breakdowns",
            "The largest groups' parts of VaR and ES at the highest level, by type, currency and tag.",
            ["breakdown", "group"],
            [money("VaR", one("group_var", group)), money("ES", one("group_es", group))],
            width=8,
            height=8,
        ),
        rows(
            "Best trades",
            "For the largest contributions, at the highest level: the quantity to buy that lowers VaR most.",
            ["position"],
            [
                Figure("Marginal VaR", one("marginal_var", "position"), PERCENT, 2),
                money("VaR without", one("var_without", "position")),
                Figure("Best trade", one("best_trade", "position"), MONEY),
                money("VaR after", one("var_after_trade", "position")),
            ],
            width=9,
            height=8,
        ),
        rows(
            "Further backtests",
            "Of VaR on actual profit and loss, and of horizon VaR on periods that do not overlap.",
            ["profit"],
            [
                Figure("Periods", level("coverage_observations", "profit")),
                Figure("Violations", level("coverage_violations", "profit")),
                Figure("Expected", level("coverage_expected_violations", "profit"), decimals=1),
            ],
            width=7,
            height=8,
        ),
    ]
