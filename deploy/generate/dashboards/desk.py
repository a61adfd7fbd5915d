"""What needs attention today."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tailwatch.deploy.generate.dashboards.shared import (
    ALARM_STEPS,
    LIGHT_COLOURS,
    LIGHT_NOTE,
    LIGHT_WORDS,
    P_VALUE_STEPS,
    PERCENT,
    SLOT,
    alert_table,
    pipeline_alerts,
    with_slot,
)
from tailwatch.deploy.generate.panels import GREY, AnyPanel, Figure, board, graph, number, rows


def desk() -> Dashboard:
    def each(metric: str, matchers: str = "") -> str:
        return f"max by (ticker) (tailwatch_{metric}{{{matchers}}})".replace("{}", "")

    def firing(title: str, severity: str, colour: str) -> AnyPanel:
        both = " or ".join(
            f'tailwatch_{m}{{severity="{severity}"}}' for m in ("alert_info", "alerts_unlisted")
        )
        figure = Figure(title, f"sum({both}) or 0 * sum(tailwatch_alerts_firing)", steps={1: colour})
        return number(figure, f"The monitor's {severity} alerts that fire now, over every ticker and book.")

    def lit(light: str, colour: str) -> AnyPanel:
        query = f'sum(tailwatch_tickers_by_light{{light="{light}"}})'
        title = "No light" if light == "none" else light.capitalize()
        return number(Figure(title, query, steps={1: colour}), LIGHT_NOTE)

    tickers = [
        Figure(
            "Light",
            f"{each('traffic_light')} + on (ticker) group_right () "
            "0 * max by (ticker, status, model) (tailwatch_ticker_info)",
            words=LIGHT_WORDS,
        ),
        Figure("Last close", f"1000 * {each('last_close_timestamp_seconds')}", "time:YYYY-MM-DD"),
        Figure("Return", each("return"), PERCENT, 2),
        Figure("Next VaR", each("var", SLOT), PERCENT, 2),
        Figure("Next ES", each("es", SLOT), PERCENT, 2),
        Figure("Violations", each("check_violations", SLOT)),
        Figure("Expected", each("check_expected_violations", SLOT), decimals=1),
        Figure("Kupiec p", each("check_pvalue", f'{SLOT}, test="kupiec"'), decimals=3, steps=P_VALUE_STEPS),
        Figure("Checked", f"1000 * {each('check_timestamp_seconds', SLOT)}", "time:YYYY-MM-DD"),
        Figure("Model alarm", each("model_alarm_ratio"), PERCENT, 0, ALARM_STEPS),
    ]
    panels = [
        firing("Critical", "critical", "red"),
        firing("Warnings", "warning", "orange"),
        *(lit(light, colour) for light, colour in LIGHT_COLOURS.items()),
        number(
            Figure("Not listed", "sum(tailwatch_tickers_unlisted)"),
            "Tickers that the totals count and the tables leave out. Add some with --watch.",
        ),
        pipeline_alerts(3),
        alert_table("What needs attention", "", ["ticker", "book"]),
        rows(
            "Tickers",
            "The watch list and the worst of the rest, at the chosen level and side.",
            ["ticker", "status", "model"],
            tickers,
            worst_first="Light",
            height=12,
        ),
        graph(
            "VaR used so far today",
            "From quotes: the ten largest losses since the last close, over VaR at the highest level.",
            {
                "{{ticker}}": f"topk(10, {each('intraday_var_used_ratio')})",
                "book {{book}}": "topk(10, max by (book) (tailwatch_book_intraday_var_used_ratio))",
            },
            PERCENT,
            24,
            limit=1,
        ),
        graph(
            "Violations in the last 24 hours",
            "Against what right models would give. Markets fall together, so single days stray far.",
            {
                "violations": f"sum(increase(tailwatch_violations_total{{{SLOT}}}[1d]))",
                "expected": "(1 - $level) * sum(increase(tailwatch_forecasts_total[1d]))",
            },
            colours={"violations": "red", "expected": GREY},
        ),
        graph(
            "Tickers by light",
            LIGHT_NOTE,
            {"{{light}}": "sum by (light) (tailwatch_tickers_by_light)"},
            colours=LIGHT_COLOURS,
        ),
    ]
    return with_slot(board("desk", "desk overview", "24h", panels).timezone("utc"))
