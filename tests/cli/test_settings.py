import json

from tailwatch.cli.flags.monitor import config_to_environment
from tailwatch.core.events import encode
from tailwatch.core.inputs import encode_input
from tailwatch.streams.embedded import Desk
from tailwatch.streams.metrics import Metrics
from tests.cli.desks import LocalDesk
from tests.streams.changing import CONFIG, CONFIGS, EDITS, PARTS, PRICES, restarted, without_settings

TOKEN = {"Authorization": "Bearer sesame"}


def test_a_running_desk_takes_changes_and_keeps_them(cli, tmp_path, monkeypatch):
    for name, value in {**config_to_environment(CONFIG), "TAILWATCH_TOKEN": "sesame"}.items():
        monkeypatch.setenv(name, value)
    desk = LocalDesk(tmp_path)
    at, data = ("--url", desk.address), ("--data", tmp_path / "data")

    def post(inputs):
        assert desk.request("/api/prices", b"\n".join(map(encode_input, inputs)), **TOKEN)[0] == 200

    with desk:
        post(PARTS[0])
        assert desk.request("/api/desk?level=0.9", **TOKEN)[0] == 400
        body = json.dumps({"edits": ["limit="]}).encode()
        assert desk.request("/api/settings", body)[0] == desk.request("/api/settings")[0] == 401
        assert desk.request("/api/settings", body, Origin="http://elsewhere.example", **TOKEN)[0] == 403
        refused = cli("settings", "set", "model=garch-t", "level=0.95", *at)
        assert (refused.status, "needs the level 0.99" in refused.err) == (2, True)

        done = cli("settings", "set", *EDITS[0], "--by", "ana", "--note", "agreed in committee", *at)
        assert done.out.startswith("Change 1: model from gjr-t to garch-normal; ")
        assert "limit of 2." in desk.request("/book?name=desk", **TOKEN)[1]  # with no new close
        post(PARTS[1])
        for edits in EDITS[1:]:
            assert cli("settings", "set", *edits, *at).status == 0
        for path in ("/api/desk?level=0.9", "/?level=0.9", "/ticker?name=A", "/book?name=desk", "/metrics"):
            assert desk.request(path, **TOKEN)[0] == 200
        desk.kill()

    with desk:
        assert "wins over the flags: model from gjr-t to garch-normal (ana, " in desk.log.read_text()
        post(PARTS[3])
        shown = cli("settings", "show", *at).out
        assert "agreed in committee" in shown
        assert "desk:var:0.99=1.0/2.0" in shown
        events = desk.request("/api/events?limit=10000", **TOKEN)[1]["events"]
        assert without_settings(map(encode, events)) == restarted()

        assert cli("backup", tmp_path / "file", *data).status == 0
        assert "model follows the flags again" in cli("settings", "reset", "model", *at).out
        assert json.loads(cli("settings", "show", "--json", *at).out)["settings"]["model"] == ["gjr-t"]
        assert "matches no book" in cli("settings", "set", "limit+=dsek:var:0.99=1/2", *at).err

    for name in ("A", "firm"):
        for day, model in ((259, "gjr-t"), (260, "garch-normal"), (272, "garch-normal")):
            explanation = json.loads(cli("explain", name, PRICES[6 * day].date, *data, "--json").out)
            assert (explanation["to_the_bit"], explanation["settings"]["model"]) == (True, model)

    assert cli("report", "--out", tmp_path, *data).status == 0
    assert "agreed in committee" in (tmp_path / f"daily-{PRICES[-1].date}.html").read_text()

    assert cli("restore", tmp_path / "file", "--data", tmp_path / "restored").status == 0
    restored = Desk(tmp_path / "restored", CONFIG, Metrics())
    restored.close()
    assert restored.config == CONFIGS[-1]
