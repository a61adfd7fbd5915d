import json
import subprocess
import threading

from kafka import KafkaAdminClient
from kafka.errors import NotCoordinatorError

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


def test_a_feed_tells_of_what_the_workers_reject(
    cli, program, start, kafka, kafka_flags, redis_server, tmp_path, monkeypatch
):
    (folder := tmp_path / "in").mkdir()
    (good := tmp_path / "good.csv").write_text("ticker,date,close\nA,2024-01-02,5\n")
    (bad := folder / "bad.csv").write_text("ticker,date,close\nA,2024-01-03,6\nA,2044-01-04,7\n")
    flags = ["--data", str(tmp_path), *kafka_flags]
    unheard = cli("feed", good, "--wait", 0, *flags)
    assert (unheard.status, "had not taken it" in unheard.err) == (1, True)
    Group(start, kafka, redis_server.url, CONFIG).add_worker()

    # Like the real client, the first to ask goes on asking a broker that no longer coordinates the group.
    askers, list_offsets = [], KafkaAdminClient.list_group_offsets

    def after_a_move(admin, group):
        askers.append(admin)
        if admin is askers[0]:
            raise NotCoordinatorError
        return list_offsets(admin, group)

    monkeypatch.setattr(KafkaAdminClient, "list_group_offsets", after_a_move)
    assert cli("feed", good, "--wait", 30, *flags).status == 0 and len(set(askers)) > 1
    refused = cli("feed", bad, "--wait", 30, *flags)
    assert (refused.status, "1 rejected. The first, of A: 2044-01-04" in refused.err) == (2, True)
    assert "tail rejects" in cli("feed", bad, *flags).err

    command = [*program, "feed", folder, "--settle", "0.01", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
        (timer := threading.Timer(60, running.terminate)).start()
        has_warned = any("1 rejected" in line for line in running.stderr)
        timer.cancel()
        running.terminate()
    assert has_warned
