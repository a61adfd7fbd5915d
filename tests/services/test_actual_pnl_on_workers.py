import json

from tests.services.books import CONFIG
from tests.services.waiting import eventually
from tests.services.workers import Group


def test_a_fed_file_reaches_the_joins_topic(cli, start, kafka, kafka_flags, redis_server, tmp_path):
    group = Group(start, kafka, redis_server.url, CONFIG)
    group.add_worker()
    (file := tmp_path / "pnl.csv").write_text("book,date,pnl\nfirm/america,2024-06-03,-12500\n")
    assert cli("feed", "--actual-pnl", file, "--data", tmp_path, *kafka_flags).status == 0
    (sent,) = eventually(lambda: [json.loads(value) for value in group.read("joins") if b'"actual"' in value])
    assert (sent["book"], sent["date"], sent["pnl"]) == ("firm/america", "2024-06-03", -12500)
    assert not group.read("rejects")
