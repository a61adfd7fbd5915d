"""Every book against its limits, and one book in detail."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tailwatch.deploy.generate.dashboards.fund import MONEY, fund_panels
from tailwatch.deploy.generate.dashboards.shared import (
    LIGHT_WORDS,
    PERCENT,
    alert_table,
    check_panels,
    pipeline_alerts,
)
from tailwatch.deploy.generate.panels import AnyPanel, Figure, board, choice, graph, number, properties, rows

BOOK, LEVEL = 'book="$book"', 'level="$level"'
LIGHT_NOTE = "Basel's zone at the highest level. A book that is incomplete, stale or behind has none."


def books() -> Dashboard:
    built = board("books", "books", "7d", [*_every_book(), *_one_book()]).timezone("utc")
    level = choice("level", "tailwatch_book_violations_total", descending=True)
    return built.with_variable(choice("book", "tailwatch_book_info")).with_variable(level)


def _every_book() -> list[AnyPanel]:
    def each(metric: str, matchers: str = "") -> str:
        return f"max by (book) (tailwatch_book_{metric}{{{matchers}}})".replace("{}", "")

    def count(title: str, status: str, colour: str, description: str) -> AnyPanel:
        query = f'sum(tailwatch_books{{status="{status}"}})'
        return number(Figure(title, query, steps={1: colour}), description, 4)

    def firing(title: str, alert: str, colour: str) -> AnyPanel:
        both = " or ".join(f'tailwatch_{m}{{alert="{alert}"}}' for m in ("alert_info", "alerts_unlisted"))
        figure = Figure(title, f"sum({both}) or 0 * sum(tailwatch_books)", steps={1: colour})
        return number(figure, f"Books whose {alert} alert fires now.", 4)

    columns = [
        Figure(
            "Light",
            f"{each('traffic_light')} + on (book) group_right () "
            "0 * max by (book, status, currency) (tailwatch_book_info)",
            words=LIGHT_WORDS,
        ),
        Figure("As of", f"1000 * {each('last_close_timestamp_seconds')}", "time:YYYY-MM-DD"),
        Figure("Next VaR", each("var", LEVEL), MONEY, 0),
        Figure("Next ES", each("es", LEVEL), MONEY, 0),
        Figure("Limit use", each("limit_use_ratio"), PERCENT, 0, {1: "red"}),
        Figure("Gross value", each("gross_value"), MONEY, 0),
        Figure("Missing", each("missing"), steps={1: "orange"}),
        Figure("Proxied", each("proxied"), steps={1: "orange"}),
        Figure("Violations", each("check_violations", LEVEL)),
        Figure("Expected", each("check_expected_violations", LEVEL), decimals=1),
    ]
    return [
        firing("Over a limit", "limit_breach", "red"),
        firing("Over a warning level", "limit_warning", "orange"),
        count("Incomplete", "incomplete", "orange", "Books whose figure lacks a close or a rate."),
        count("Stale", "stale", "orange", "Books whose next figure is overdue."),
        number(
            Figure("Not listed", "sum(tailwatch_books_unlisted)", steps={1: "orange"}),
            "Books that the counts include and the tables leave out: all, if Prometheus lacks the token.",
            4,
        ),
        pipeline_alerts(4),
        alert_table("Alerts on books", 'book!="", ', ["book"], height=6),
        rows(
            "Books",
            f"In each book's base currency. Limit use is that of its fullest limit. {LIGHT_NOTE}",
            ["book", "status", "currency"],
            columns,
            worst_first="Limit use",
            height=8,
        ),
    ]


def _one_book() -> list[AnyPanel]:
    def one(metric: str, by: str = "", *matchers: str) -> str:
        selector = f"tailwatch_book_{metric}{{{', '.join((BOOK, *matchers))}}}"
        return f"max by ({by}) ({selector})" if by else f"max({selector})"

    def level(metric: str, by: str = "", *matchers: str) -> str:
        return one(metric, by, LEVEL, *matchers)

    return [
        number(Figure("Light", one("traffic_light"), words=LIGHT_WORDS), LIGHT_NOTE, 4),
        number(
            Figure("Status", one("info", "book, status, currency")),
            "The chosen book, its status and its base currency.",
            8,
            name="{{book}}: {{status}} {{currency}}",
        ),
        number(Figure("Next VaR", level("var"), MONEY, 0), "For the session after the last close.", 4),
        number(Figure("Next ES", level("es"), MONEY, 0), "For the session after the last close.", 4),
        number(
            Figure("Undiversified", level("undiversified_var"), MONEY, 0),
            "The sum of each position's own VaR.",
            4,
        ),
        graph(
            "Profit and loss against VaR",
            "Hypothetical profit and loss, and the VaR forecast for it. Time is when each close arrived; "
            "the built-in page has the history by market date.",
            {
                "profit and loss": one("pnl"),
                "VaR": f"-{level('scored_var')}",
                "violation": f"{one('pnl')} and on () {level('violated')} == 1",
            },
            colours={"profit and loss": "blue", "VaR": "orange", "violation": "red"},
        ).override_by_name("violation", properties({"custom.drawStyle": "points", "custom.pointSize": 7})),
        graph(
            "VaR against its limit",
            "The limit on VaR at the chosen level, if the book has one.",
            {"VaR": level("var"), "{{threshold}}": level("limit", "threshold", 'measure="var"')},
            colours={"VaR": "blue", "warning": "orange", "breach": "red"},
        ),
        rows(
            "Largest contributions",
            "To VaR at the highest level. A hedge's is negative.",
            ["position"],
            [Figure("VaR", one("var_contribution", "position"), MONEY, 0)],
            worst_first="VaR",
            width=6,
            height=8,
        ),
        rows(
            "Change since the last figure",
            "The parts of VaR's change, which add up to it.",
            ["cause"],
            [Figure("Change", level("var_change", "cause"), MONEY, 0)],
            width=6,
            height=8,
        ),
        *check_panels(level, width=6),
        *fund_panels(one, level),
    ]
