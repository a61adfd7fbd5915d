"""Answers a what-if question by replaying files, or by asking a server."""

from collections.abc import Callable, Sequence
from urllib.parse import urlencode

from tailwatch.core.inputs import Position, Price, encode_input
from tailwatch.core.records import by_subject
from tailwatch.core.settings import MonitorConfig
from tailwatch.core.stress import Period
from tailwatch.engine import Engine, with_rates_among
from tailwatch.errors import TailwatchError
from tailwatch.monitor import history_for_what_if
from tailwatch.portfolio import by_stage
from tailwatch.portfolio.whatif import Answer, Question, Trial
from tailwatch.web.client import decode_reply, request_to

WAIT_SECONDS = 300


def ask_of_files(
    question: Question,
    config: MonitorConfig,
    positions: Sequence[Position],
    prices: Sequence[Price],
    advance: Callable[[int], None],
) -> Answer:
    config = with_rates_among(config, prices)
    engine = Engine(config)
    for count, _ in engine.run_history([*positions, *prices]):
        advance(count)
    records = {key: data for key, data in engine.take_writes().items() if data is not None}
    trial, stored = Trial(question, config, records, prices), by_subject(by_stage(records)[0])
    return trial.answer(
        {name: history_for_what_if(name, config, stored.get(name, {})) for name in trial.needs}, None
    )


def ask_of_server(question: Question, prices: Sequence[Price], url: str, token: str | None) -> Answer:
    query = [("book", question.book)]
    query += (("trade", f"{t.ticker}={t.quantity!r}:{t.currency or ''}") for t in question.trades)
    query += [
        *(("shock", str(shock)) for shock in question.shocks),
        *[("propagate", "1")] * question.propagate,
    ]
    body = None
    if period := question.period:
        dates = [("from", str(period.start)), ("to", str(period.end))]
        query += [("period", period.name)] if period.name else dates
        body = b"\n".join(map(encode_input, _around(period, prices))) or None
    status, text = request_to(
        url, f"/api/whatif?{urlencode(query)}", body, token, WAIT_SECONDS, ", or pass --positions"
    )
    answer = decode_reply(url, status, text, Answer, "Check --url.")
    if question.shocks and answer.before.pnl is None:
        raise TailwatchError(
            f"{url} ignored the shocks, as older releases do. Upgrade it, or pass --positions."
        )
    return answer


def _around(period: Period, prices: Sequence[Price]) -> list[Price]:
    """The period's closes, and each ticker's nearest on either side, from prices that are oldest first."""
    before = {price.ticker: price for price in prices if price.date <= period.start}
    after = {price.ticker: price for price in reversed(prices) if price.date > period.end}
    within = (price for price in prices if period.start < price.date <= period.end)
    return [*before.values(), *within, *after.values()]
