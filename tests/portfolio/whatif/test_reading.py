import json
from unittest import mock

import msgspec

from tailwatch.core.inputs import Position
from tailwatch.portfolio.whatif import Question
from tailwatch.streams.stores.sqlite_shard import SqliteShard
from tailwatch.web.whatif_client import ask_of_files
from tests.monitor.markets import changed, simulated
from tests.portfolio.desks import by_date
from tests.portfolio.instruments.fund import CONFIG, DATES, POSITIONS, PRICES
from tests.web.served import fetch_json, served

OTHERS = [f"OTHER{number}" for number in range(6)]
MORE_PRICES = [[changed(price, ticker=name) for price in simulated(270, 9)] for name in OTHERS]


def held_in(*books, tickers):
    return [Position(book, name, 10.0, "USD", DATES[265]) for book in books for name in tickers]


def test_a_question_reads_as_much_on_a_large_desk_as_on_a_small_one_and_has_the_same_answer(tmp_path):
    config = msgspec.structs.replace(CONFIG, benchmarks=(("firm", "model [1]"),))
    held = [*POSITIONS, *held_in("model [1]/core", "traded", tickers=OTHERS[:1])]
    held += held_in("traded", tickers=OTHERS[1:2])
    prices, trade = by_date(PRICES, *MORE_PRICES), f"{OTHERS[1]}=100"
    read_all, reads = SqliteShard.read_all, []

    async def counted(*arguments):
        reads.append(await read_all(*arguments))
        return reads[-1]

    with served(tmp_path, config) as site, mock.patch.object(SqliteShard, "read_all", counted):
        site.desk.ingest([*held, *prices])
        fetch_json(site.url + "/api/whatif", book="firm", trade=trade)
        on_a_small_desk, reads[:] = reads[:], []
        site.desk.ingest(held_in("firmer", *(f"desk {n}/a" for n in range(20)), tickers=["A", *OTHERS[2:]]))
        answer = fetch_json(site.url + "/api/whatif", book="firm", trade=trade)

    assert [each.keys() for each in reads] == [each.keys() for each in on_a_small_desk]
    names = {key.partition(":")[2].partition("\n")[0] for key in reads[-1]}
    assert names >= {"firm", "firm/one", "model [1]/core", *OTHERS[:2]} and "traded" not in names
    question = Question.parse("firm", [trade], None, None, None)
    on_all_records = ask_of_files(question, config, held, prices, lambda count: None)
    assert answer["after"] == json.loads(msgspec.json.encode(on_all_records.after))
