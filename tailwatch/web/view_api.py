"""The desk's tickers, books and alerts as read-only JSON and CSV. The tuples of names say what is shown."""

from collections.abc import Awaitable, Callable, Iterable
from operator import attrgetter
from typing import Any

from aiohttp import web
from msgspec import to_builtins
from msgspec.structs import asdict, astuple

from tailwatch.errors import InputError
from tailwatch.queries import (
    POSITION_COLUMNS,
    SUBTOTAL_COLUMNS,
    BookDetail,
    BookRow,
    DeskNotes,
    DeskSnapshot,
    DeskView,
    RiskFigure,
    ScoreHistory,
    TickerDetail,
    TickerRow,
    UnknownNameError,
    breakdowns_at,
)
from tailwatch.web.notes_desk import NotesDesk
from tailwatch.web.query import Query
from tailwatch.web.replies import csv_reply, json_reply, view_route

_TICKER = ("ticker", "condition", "status", "date", "close", "last_return", "returns", "model", "volatility")
_BOOK = (
    "as_of", "revision", "currency", "value", "gross", "scenarios",
    "complete", "missing", "proxied", "suspect", "reconciled", "notes",
    "method", "horizon", "benchmark",
)  # fmt: skip
_ALERT = ("ticker", "date", "name", "severity", "state", "since", "message", "id", "book", "current")
_COUNT = ("observations", "violations", "expected", "traffic_light")
_BOOK_FIGURE = (
    "level", "var", "es", "undiversified", "change", *_COUNT,
    "horizon_var", "horizon_es", "stressed_var", "stressed_es", "stressed_from", "stressed_to",
    "benchmark_var", "benchmark_ratio", "hypothetical_light", "horizon_check", "actual_check",
)  # fmt: skip
_TICKER_FIGURE = (
    "level", "side", "var", "es", "var_money", "es_money", "checked_on", "observations", "violations",
    "expected", "kupiec.p_value", "christoffersen.p_value", "traffic_light", "kupiec.exact_p_value",
)  # fmt: skip
_FIGURE_COLUMNS = tuple(path.replace(".", "_") for path in _TICKER_FIGURE)
_figure_cells: Callable[[RiskFigure], tuple[Any, ...]] = attrgetter(*_TICKER_FIGURE)


def api_routes(view: DeskView, notes: NotesDesk, not_ready: Callable[[], str | None]) -> list[web.RouteDef]:
    def totals(desk: DeskSnapshot, query: Query) -> web.Response:
        books, tickers = desk.violated(query.slot)
        return json_reply(
            {
                "tickers": len(desk.rows),
                "books": len(desk.books),
                "conditions": desk.counts,
                "book_conditions": desk.book_counts,
                "violated": {"books": len(books), "tickers": len(tickers)},
                "alerts_firing": len(desk.firing),
                "latest_date": desk.latest_date,
                "levels": [{"level": level, "side": side} for level, side in view.config.slots],
                "live": view.is_live,
                "not_ready": not_ready(),
            }
        )

    def noted_route(
        path: str,
        answer: Callable[[Any, DeskNotes, Query], web.Response],
        find: Callable[[DeskView, web.Request], Awaitable[Any]] | None = None,
    ) -> web.RouteDef:
        async def with_notes(view: DeskView, request: web.Request) -> tuple[Any, DeskNotes]:
            return await find(view, request) if find else view.snapshot, await notes.refresh()

        return view_route(view, path, lambda found, query: answer(found[0], found[1], query), with_notes)

    return [
        view_route(view, "/api/desk", totals),
        view_route(view, "/api/tickers", _tickers),
        view_route(view, "/api/tickers.csv", _tickers_csv),
        noted_route("/api/ticker", _ticker, asked_ticker),
        noted_route("/api/ticker.csv", _ticker_csv, asked_ticker),
        noted_route("/api/alerts", _alerts),
        noted_route("/api/alerts.csv", _alerts_csv),
        view_route(view, "/api/rejects", lambda desk, _: json_reply({"rejects": desk.rejects})),
        view_route(view, "/api/books", _books),
        noted_route("/api/book", _book, asked_book),
        noted_route("/api/book.csv", _book_csv, asked_book),
        view_route(view, "/api/positions.csv", _positions_csv, asked_book),
        view_route(view, "/api/breakdown.csv", _breakdown_csv, asked_book),
    ]


async def asked_ticker(view: DeskView, request: web.Request) -> TickerDetail:
    if not (name := request.query.get("name")):
        raise InputError("Name the ticker in the URL, as in ?name=BBCA.JK.")
    if detail := await view.detail(name):
        return detail
    raise UnknownNameError(f"No close of {name[:100]} has been seen. Check its spelling and case.")


async def asked_book(view: DeskView, request: web.Request) -> BookDetail:
    if not (name := request.query.get("name")):
        raise InputError("Name the book in the URL, as in ?name=firm/equities.")
    return await view.book(name)


def _fields(source: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(source, name) if source else None for name in names}


def _days(history: ScoreHistory, name: str, is_book: bool, notes: DeskNotes) -> list[dict[str, Any]]:
    """Each with the cause of its violation, if it has one."""
    days = list(history.records())
    for day in days:
        said = notes.cause_of(name, is_book, day["date"]) if day["violation"] else None
        day["cause"] = said.cause if said else None
    return days


def _ticker_json(row: TickerRow) -> dict[str, Any]:
    levels = [dict(zip(_FIGURE_COLUMNS, _figure_cells(figure), strict=True)) for figure in row.levels]
    return {
        **_fields(row, (*_TICKER, "close_date", "marked_close", "absolute")),
        "levels": levels,
        "latest_violations": row.violations,
        "alerts": row.alerts,
    }


def _tickers(desk: DeskSnapshot, query: Query) -> web.Response:
    rows = query.tickers(desk)
    return json_reply({"total": len(rows), "tickers": [_ticker_json(row) for row in query.page(rows)]})


def _tickers_csv(desk: DeskSnapshot, query: Query) -> web.Response:
    lines = (
        (
            *(getattr(row, name) for name in _TICKER),
            *_figure_cells(row.at(query.slot)),
            " ".join(alert.name for alert in row.alerts),
            row.close_date,
            *(astuple(row.marked_close)[:2] if row.marked_close else (None, None)),
            row.absolute,
        )
        for row in query.tickers(desk)
    )
    return csv_reply(
        "tickers",
        (*_TICKER, *_FIGURE_COLUMNS, "alerts", "close_date", "mark", "marked_close", "absolute"),
        lines,
    )


def _ticker(detail: TickerDetail, notes: DeskNotes, query: Query) -> web.Response:
    row, summary, (level, side) = detail.row, detail.summary, query.slot
    days = {
        "days": _days(detail.history(query.slot), row.ticker, False, notes),
        "suspect": sorted(detail.suspect),
    }
    return json_reply(
        {
            **_ticker_json(row),
            **_fields(summary, ("fit_version", "fit_date", "params", "alarm")),
            "checks": [asdict(c) | _fields(row.at((c.level, c.side)), _COUNT) for c in summary.checks],
            "refits": detail.refits,
            "ranges": detail.ranges,
            "history": {"level": level, "side": side, **days},
        }
    )


def _ticker_csv(detail: TickerDetail, notes: DeskNotes, query: Query) -> web.Response:
    name, history = detail.row.ticker, detail.history(query.slot)
    columns = (*history.columns, "suspect", "cause")
    days = (day | {"suspect": day["date"] in history.suspect} for day in _days(history, name, False, notes))
    lines = ((name, *query.slot, *map(day.get, columns)) for day in days)
    return csv_reply(name, ("ticker", "level", "side", *columns), lines)


def _alerts(desk: DeskSnapshot, notes: DeskNotes, query: Query) -> web.Response:
    alerts = query.alerts(desk)
    page = [to_builtins(a) | {"acknowledgement": notes.acknowledgement(a.key)} for a in query.page(alerts)]
    return json_reply({"total": len(alerts), "alerts": page})


def _alerts_csv(desk: DeskSnapshot, notes: DeskNotes, query: Query) -> web.Response:
    cells, lines = attrgetter(*_ALERT, "key"), []
    for alert in query.alerts(desk):
        seen = notes.acknowledgement(alert.key)
        lines.append((*cells(alert), *((seen.by, seen.at.isoformat()) if seen else (None, None))))
    return csv_reply("alerts", (*_ALERT, "key", "acknowledged_by", "acknowledged_at"), lines)


def _book_json(row: BookRow) -> dict[str, Any]:
    forecast = row.summary.usable_figure
    return {
        **_fields(row, ("book", "condition", "status")),
        **_fields(forecast, _BOOK),
        "levels": [_fields(figure, _BOOK_FIGURE) for figure in row.levels if figure.var is not None],
        "limits": row.summary.limits,
        "latest_violations": row.violations,
        "alerts": row.alerts,
        **row.summary.unpublished(),
        "unchecked_limits": row.unchecked_limits,
        "stress": list(map(asdict, forecast.stress)) if forecast else [],
    }


def _books(desk: DeskSnapshot, query: Query) -> web.Response:
    rows = query.books(desk)
    return json_reply({"total": len(rows), "books": [_book_json(row) for row in query.page(rows)]})


def _book(detail: BookDetail, notes: DeskNotes, query: Query) -> web.Response:
    row, level = detail.row, query.slot[0]
    checks = [
        _fields(check, ("date", "level", "tests")) | _fields(row.at((check.level, "long")), ["traffic_light"])
        for check in row.summary.checks
    ]
    days = _days(detail.history(level), row.book, True, notes)
    at_level = {"level": level, "positions": row.positions(level), "history": days}
    at_level["breakdown"] = _subtotals(row, level)
    return json_reply({**_book_json(row), "alarm": row.summary.alarm, "checks": checks, **at_level})


def _book_csv(detail: BookDetail, notes: DeskNotes, query: Query) -> web.Response:
    name, history = detail.row.book, detail.history(query.slot[0])
    lines = ((name, query.slot[0], *day.values()) for day in _days(history, name, True, notes))
    return csv_reply(name, ("book", "level", *history.columns, "cause"), lines)


def _subtotals(row: BookRow, level: float) -> list[dict[str, Any]]:
    return [each for group in breakdowns_at(row.summary.usable_figure, level).values() for each in group]


def _positions_csv(detail: BookDetail, query: Query) -> web.Response:
    return _parts_csv("positions", POSITION_COLUMNS, BookRow.positions, detail.row, query.slot[0])


def _breakdown_csv(detail: BookDetail, query: Query) -> web.Response:
    return _parts_csv("breakdown", SUBTOTAL_COLUMNS, _subtotals, detail.row, query.slot[0])


def _parts_csv(
    name: str,
    columns: Iterable[str],
    parts_of: Callable[[BookRow, float], list[dict[str, Any]]],
    row: BookRow,
    level: float,
) -> web.Response:
    start = (row.book, getattr(row.summary.figure, "as_of", None), level)
    lines = ((*start, *part.values()) for part in parts_of(row, level))
    return csv_reply(f"{row.book}-{name}", ("book", "as_of", "level", *columns), lines)
