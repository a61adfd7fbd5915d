import csv
import datetime as dt
import io
import json

import pytest

from tailwatch.core.inputs import Position, encode_input
from tests.audit.desks import with_falls
from tests.cli.desks import LocalDesk
from tests.monitor.markets import garch_returns, prices_of

PRICES = with_falls(320, {300: -0.08})
FALL = PRICES[300].date


@pytest.fixture
def replayed(cli, tmp_path):
    (tmp_path / "AAA.csv").write_text("date,close\n" + "".join(f"{p.date},{p.close}\n" for p in PRICES))
    (tmp_path / "held.csv").write_text("book,ticker,quantity\ndesk,AAA,100\n")
    assert (
        cli("replay", tmp_path / "AAA.csv", "--positions", tmp_path / "held.csv", "--out", tmp_path).status
        == 0
    )
    return tmp_path


@pytest.mark.parametrize(("name", "file"), [("AAA", "forecasts.csv"), ("desk", "books.csv")])
def test_explain_checks_a_replays_own_files(cli, replayed, name, file):
    with (replayed / file).open() as rows:
        row = [row for row in csv.DictReader(rows) if row["date"] == str(FALL)][-1]
    outcome = cli("explain", name, row["as_of"], "--data", replayed)
    assert outcome.status == 0
    assert row["var"] in outcome.out and "A violation at 99%" in outcome.out and "They agree" in outcome.out
    assert cli("explain", name, FALL, "--scored", "--data", replayed).out == outcome.out

    path = replayed / file
    path.write_text(path.read_text().replace(row["var"], repr(float(row["var"]) * 1.0001)))
    outcome = cli("explain", name, row["as_of"], "--data", replayed)
    assert outcome.status == 1 and "DISAGREE" in outcome.out and f"{file}, 99% var" in outcome.out
    assert json.loads(cli("explain", name, row["as_of"], "--data", replayed, "--json").out)["agrees"] is False


def test_explain_covers_a_replay_on_an_index(cli, tmp_path):
    market = garch_returns(299, 5)
    stock, index = prices_of(1.2 * market + garch_returns(299, 6), "S"), prices_of(market, "M")
    for name, prices in (("S", stock), ("M", index[:280] + index[281:])):
        (tmp_path / f"{name}.csv").write_text(
            "date,close\n" + "".join(f"{p.date},{p.close}\n" for p in prices)
        )
    flags = ("--index", tmp_path / "M.csv", "--index-model", "gjr-t", "--out", tmp_path)
    assert cli("replay", tmp_path / "S.csv", *flags).status == 0
    with (tmp_path / "forecasts.csv").open() as rows:
        var = {row["as_of"]: row["var"] for row in csv.DictReader(rows)}
    for price in (stock[270], stock[280], stock[-1]):  # the index has no close on the second
        outcome = cli("explain", "S", price.date, "--data", tmp_path)
        assert outcome.status == 0 and "They agree" in outcome.out and var[str(price.date)] in outcome.out


def test_explain_says_what_the_record_holds(cli, replayed):
    for arguments, said in {
        ("AAA", "2001-01-01"): f"runs from {PRICES[250].date} to {PRICES[-1].date}",
        ("AAA", "2016-01-09"): "nearest closes are of 2016-01-08 and 2016-01-11",
        ("aaa", "2016-01-08"): "no figure for aaa",
        ("AAA", "8/1/2016"): "not a date",
        ("AAA", "2016-01-08", "--broker", "127.0.0.1:1"): "Both --broker and --data",
    }.items():
        outcome = cli("explain", *arguments, "--data", replayed)
        assert outcome.status == 2 and said in outcome.err
    assert "holds no record" in cli("explain", "AAA", FALL, "--data", replayed / "other").err
    inputs = replayed / "inputs.jsonl.zst"
    inputs.write_bytes(inputs.read_bytes()[:-500])
    outcome = cli("explain", "AAA", FALL, "--data", replayed)
    assert outcome.status == 1 and "inputs.jsonl.zst cannot be read" in outcome.err


@pytest.mark.slow
def test_a_running_desk_is_explained_and_annotated_and_the_notes_outlast_it(cli, tmp_path):
    data = ("--data", tmp_path / "data")
    with LocalDesk(tmp_path) as desk:
        desk.post(b"\n".join(map(encode_input, [Position("desk", "AAA", 100), *PRICES])))
        assert cli("explain", "AAA", FALL, *data).status == cli("explain", "desk", FALL, *data).status == 0

        annotate = ("exceptions", "annotate", "--url", desk.address)
        assert cli(*annotate, "desk", FALL, "--cause", "=market move", "--by", "risk").status == 0
        refused = cli(*annotate, "AAA", "2001-01-01", "--cause", "x")
        assert refused.status == 2 and "AAA has no violation on 2001-01-01" in refused.err
        assert cli(*annotate, "AAA", FALL).status == 2
        note = {"ticker": "AAA", "date": str(FALL), "comment": "Résultats\nbelow forecast"}
        assert desk.request("/api/exceptions", json.dumps(note).encode())[0] == 200
        days = desk.request("/api/book?name=desk")[1]["history"]
        assert [(day["date"], day["cause"]) for day in days if day["cause"]] == [(str(FALL), "=market move")]
        assert ",'=market move\r\n" in desk.request("/api/book.csv?name=desk")[1]
        assert desk.request("/api/exceptions", b"[]")[0] == desk.request("/api/exceptions?to=x")[0] == 400
        status, reply = desk.request(f"/api/exceptions?from={FALL}&to={FALL}&level=0.99&unexplained=true")
        assert (status, [entry["comment"] for entry in reply["exceptions"]]) == (200, [note["comment"]])

    listing = ("exceptions", "list", *data, "--from", FALL, "--to", FALL, "--level", 0.99)
    rows = list(csv.DictReader(io.StringIO(cli(*listing, "--csv").out)))
    said = [(row["name"], row["cause"], row["comment"], row["by"]) for row in rows]
    assert said == [("AAA", "", note["comment"], "operator"), ("desk", "'=market move", "", "risk")]
    assert len(cli(*listing).out.splitlines()) == 3


@pytest.mark.slow
def test_alerts_are_acknowledged_and_days_signed_and_both_outlast_a_backup(cli, tmp_path):
    data, day = ("--data", tmp_path / "data"), PRICES[301].date
    (tmp_path / "token").write_text("a-long-enough-secret")
    bearer = {"Authorization": "Bearer a-long-enough-secret"}
    with LocalDesk(tmp_path, "--token-file", str(tmp_path / "token")) as desk:

        def post(path, fields, **headers):
            return desk.request(path, json.dumps(fields).encode(), **bearer | headers)

        def admin(*words):
            return cli("admin", *words, "--url", desk.address, "--token-file", tmp_path / "token")

        assert "has published none yet" in admin("sign-off", day).err
        inputs = [Position("desk", "AAA", 100), *PRICES[:303]]
        desk.request("/api/prices", b"\n".join(map(encode_input, inputs)), **bearer)
        key = json.loads(cli("alerts", "AAA", *data, "--json").out)[0]["key"]
        for path, fields in (("/api/sign-offs", {"date": str(day)}), ("/api/acknowledgements", {"key": key})):
            assert post(path, fields, Authorization="")[0] == desk.request(path)[0] == 401
            assert post(path, fields, Origin="http://elsewhere.example")[0] == 403
            assert post(path, {"nothing": 1})[0] == 400
        for words, said in {
            ("acknowledge", "mistyped"): "No firing alert has the key mistyped",
            ("sign-off", "2030-01-01"): f"The latest are of {PRICES[302].date}",
            ("sign-off", "2016-01-09"): "nearest are of 2016-01-08 and 2016-01-11",
            ("sign-off", "yesterday"): "not a date",
        }.items():
            assert (outcome := admin(*words)).status == 2 and said in outcome.err

        started = dt.datetime.now(dt.UTC).replace(microsecond=0)
        assert admin("acknowledge", key, "--by", "ann", "--note", "seen").status == 0
        assert admin("sign-off", day, "--by", "ann").out == f"The figures of {day} were signed off.\n"
        twice = {"date": str(PRICES[250].date), "id": "form 1", "at": "2001-01-01T00:00:00Z"}
        assert post("/api/sign-offs", twice) == post("/api/sign-offs", twice)
        assert post("/api/sign-offs", twice | {"date": str(day)})[0] == 400
        days = desk.request("/api/sign-offs", **bearer)[1]["sign_offs"]
        assert [(each["state"], each["earlier"]) for each in days] == [("signed", [])] * 2
        assert all(dt.datetime.fromisoformat(each["at"]) >= started for each in days)

        post("/api/prices", {"ticker": "AAA", "date": str(day), "close": 90.5, "correction": True})
        [restated] = desk.request("/api/sign-offs?restated=true", **bearer)[1]["sign_offs"]
        assert "to 90.5" in restated["changes"][0]["message"]
        figures = desk.request(f"/api/sign-offs?date={day}", **bearer)[1]["figures"]
        assert desk.request("/api/sign-offs?date=2030-01-01", **bearer)[0] == 404
        [listed] = [a for a in desk.request("/api/alerts", **bearer)[1]["alerts"] if a["key"] == key]
        assert listed["acknowledgement"]["by"] == "ann"
        assert f"{key},ann," in desk.request("/api/alerts.csv", **bearer)[1]
        assert desk.request("/api/acknowledgements", **bearer)[1]["acknowledgements"][0]["key"] == key
        assert cli("backup", tmp_path / "file", *data).status == 0

    data = ("--data", tmp_path / "restored")
    assert cli("restore", tmp_path / "file", *data).status == 0
    shown = cli("sign-offs", day, *data).out
    assert "by ann" in shown and "RESTATED" in shown and f"{figures[0]['signed_var']:,.0f}" in shown
    assert [line.split()[1] for line in cli("sign-offs", *data).out.splitlines()[1:]] == [
        "restated",
        "signed",
    ]
    [seen] = [a["acknowledgement"] for a in json.loads(cli("alerts", *data, "--json").out) if a["key"] == key]
    assert (seen["by"], seen["note"]) == ("ann", "seen")
    assert key in cli("alerts", *data).out and key not in cli("alerts", *data, "--unacknowledged").out
