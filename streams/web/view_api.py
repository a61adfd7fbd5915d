"""The desk as read-only JSON and CSV."""

import asyncio
from collections.abc import Callable
from typing import Any

import msgspec
from aiohttp import web
from msgspec.structs import asdict, astuple

from tailwatch.errors import InputError, TailwatchError
from tailwatch.streams.view import DeskView, history
from tailwatch.streams.view.detail import Detail
from tailwatch.streams.view.rows import Figures, Row
from tailwatch.streams.view.snapshot import Snapshot
from tailwatch.streams.web.downloads import csv_bytes, download
from tailwatch.streams.web.query import Query

_ROW_FIELDS = (
    "ticker", "condition", "status", "date", "close", "last_return", "returns", "model", "volatility",
)  # fmt: skip
_ALERT_FIELDS = ("ticker", "date", "name", "severity", "state", "since", "message", "id", "book")


class UnknownTickerError(InputError):
    pass


def status_of(error: TailwatchError) -> int:
    return 404 if isinstance(error, UnknownTickerError) else 400 if isinstance(error, InputError) else 503


async def asked_detail(view: DeskView, request: web.Request) -> Detail:
    name = request.query.get("name")
    if not name:
        raise InputError("Name the ticker in the URL, as in ?name=BBCA.JK.")
    if detail := await view.detail(name):
        return detail
    raise UnknownTickerError(f"No close of {name[:100]} has been seen. Check its spelling and case.")


def api_routes(view: DeskView, not_ready: Callable[[], str | None]) -> list[web.RouteDef]:
    def route(path: str, answer: Callable[..., web.Response], of_ticker: bool = False) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            try:
                query, desk = Query.parse(request.query, view.config), await view.refresh()
                subject = await asked_detail(view, request) if of_ticker else desk
            except TailwatchError as error:
                return _json({"error": str(error)}, status_of(error))
            return await asyncio.to_thread(answer, subject, query)

        return web.get(path, handle)

    def totals(desk: Snapshot, _query: Query) -> web.Response:
        return _json(
            {
                "tickers": len(desk.rows),
                "conditions": desk.counts,
                "alerts_firing": len(desk.firing),
                "latest_date": desk.latest_date,
                "levels": [{"level": level, "side": side} for level, side in view.config.slots],
                "live": view.is_live,
                "not_ready": not_ready(),
            }
        )

    return [
        route("/api/desk", totals),
        route("/api/tickers", _tickers),
        route("/api/tickers.csv", _tickers_csv),
        route("/api/ticker", _ticker, of_ticker=True),
        route("/api/ticker.csv", _ticker_csv, of_ticker=True),
        route("/api/alerts", _alerts),
        route("/api/alerts.csv", _alerts_csv),
    ]


def _json(value: object, status: int = 200) -> web.Response:
    body, headers = msgspec.json.encode(value), {"Cache-Control": "no-store"}
    return web.Response(body=body, status=status, content_type="application/json", headers=headers)


def _row(row: Row) -> dict[str, Any]:
    return {name: getattr(row, name) for name in (*_ROW_FIELDS, "levels", "alerts")}


def _tickers(desk: Snapshot, query: Query) -> web.Response:
    rows = query.tickers(desk)
    return _json({"total": len(rows), "tickers": [_row(row) for row in query.cut(rows)]})


def _tickers_csv(desk: Snapshot, query: Query) -> web.Response:
    lines = (
        (
            *(getattr(row, name) for name in _ROW_FIELDS),
            *astuple(row.at(query.slot)),
            " ".join(alert.name for alert in row.alerts),
        )
        for row in query.tickers(desk)
    )
    return download("tickers", csv_bytes((*_ROW_FIELDS, *Figures.__struct_fields__, "alerts"), lines))


def _ticker(detail: Detail, query: Query) -> web.Response:
    summary, (level, side) = detail.summary, query.slot
    checks = [
        {**asdict(check), "traffic_light": detail.row.at((check.level, check.side)).traffic_light}
        for check in summary.checks
    ]
    return _json(
        {
            **_row(detail.row),
            **{name: getattr(summary, name) for name in ("fit_version", "fit_date", "params", "alarm")},
            "checks": checks,
            "refits": detail.refits,
            "history": {"level": level, "side": side, "days": list(detail.history(query.slot).records())},
        }
    )


def _ticker_csv(detail: Detail, query: Query) -> web.Response:
    name = detail.row.ticker
    lines = ((name, *query.slot, *day.values()) for day in detail.history(query.slot).records())
    return download(name, csv_bytes(("ticker", "level", "side", *history.COLUMNS), lines))


def _alerts(desk: Snapshot, query: Query) -> web.Response:
    alerts = query.alerts(desk)
    return _json({"total": len(alerts), "alerts": query.cut(alerts)})


def _alerts_csv(desk: Snapshot, query: Query) -> web.Response:
    lines = ([getattr(alert, name) for name in _ALERT_FIELDS] for alert in query.alerts(desk))
    return download("alerts", csv_bytes(_ALERT_FIELDS, lines))
