"""Targets as users write them, and `notify test`."""

import pytest

from tailwatch.streams.notify import parse_targets
from tests.streams.notify.receivers import SECRET, Webhook, mail_server

URL = f"json://ana:{SECRET}@127.0.0.1:1/{SECRET}"


@pytest.mark.parametrize("between", [" ", ",", ", ", "\r\n\r\n# the other\r\n", " # first\n"])
def test_options_belong_to_the_url_before_them(between):
    text = between.join(
        [f"{URL} severity=Critical name=limit_*,stale resolved=no", f'"{URL}"', f"{URL} label=ops wait=9"]
    )
    found = [(t.label, t.severity, t.names, t.takes_resolved, t.wait) for t in parse_targets(text, "it")]
    assert found == [
        ("json", "critical", ("limit_*", "stale"), False, 5),
        ("json-2", "warning", ("*",), True, 5),
        ("ops", "warning", ("*",), True, 9),
    ]


def test_the_urls_in_the_manual_are_understood():
    text = """
    https://hooks.slack.com/services/T000/B000/XXXX
    https://prod-1.westus.logic.azure.com:443/workflows/abc/triggers/manual/paths/invoke?sv=1.0&sig=xyz
    mailtos://user:password@example.com?smtp=smtp.example.com&to=cro@example.com
    """
    targets = parse_targets(text, "it")
    assert [target.label for target in targets] == ["slack", "teams", "email"]
    assert "XXXX" not in repr(targets)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"https://127.0.0.1/{SECRET}", "line 2: apprise cannot use this URL"),
        (f"slack://{SECRET}", "line 2: apprise cannot use this URL"),
        (f"{URL} {SECRET}://[", "line 2, URL 2: apprise cannot use this URL"),
        (f"json://ana:a {SECRET}@127.0.0.1", "A space in a URL is %20"),
        (f"severity=critical {URL}", "line 2: write a URL, and then"),
        (f"{URL} severity={SECRET}", "info, warning or critical"),
        (f"{URL} name=stale,{SECRET}", "matches no alert"),
        (f"{URL} resolved={SECRET}", "yes or no"),
        (f"{URL} wait=nan", "takes seconds"),
        (f"{URL} label={URL}", "label= takes"),
        (f"{URL} label=a {URL} label=a", "no other's"),
        ("", "must hold 1 to 50"),
        (f"{URL} " * 51, "must hold 1 to 50"),
    ],
)
def test_a_mistake_is_refused_at_the_start_and_not_quoted(cli, tmp_path, caplog, line, advice):
    (file := tmp_path / "targets").write_text(f"# ours\n{line}\n")
    status, out, err = cli("serve", "--data", tmp_path / "desk", "--port", 0, "--notify-file", file)
    assert (status, advice in err, SECRET in out + err + caplog.text) == (2, True, False)
    assert not (tmp_path / "desk").exists()


def test_a_url_in_place_of_a_flags_value_is_not_quoted(cli):
    for flag in ("--notify-file", "--page-url"):
        status, _, err = cli("notify", "test", flag, URL.replace("json", "http"))
        assert (status, flag in err, SECRET in err) == (2, True, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_target_gets_a_test_and_a_failure_is_named(cli, tmp_path, caplog, nowhere, encoding):
    with Webhook(403) as refusing, Webhook() as hook, mail_server() as mailbox:
        lines = [refusing.url, f"json://{nowhere}/{SECRET}", f"{hook.url} severity=critical", mailbox.url]
        (file := tmp_path / "targets").write_text("\r\n".join(lines), encoding)
        status, out, err = cli("notify", "test", "--notify-file", file)
    outcomes = [line.rpartition("  ")[2] for line in out.splitlines()[1:]]
    assert outcomes[0] == "failed: it answered with HTTP status 403"
    assert outcomes[1].startswith("failed: the connection") and outcomes[2:] == ["sent", "sent"]
    assert (status, "2 of 4" in err, SECRET in out + err + caplog.text) == (1, True, False)
    assert "gets critical alerts" in hook.bodies[0]["message"]
    assert [mail["Subject"] for mail in mailbox] == ["tailwatch: a test"]


def test_a_test_with_no_target_says_how_to_give_one(cli):
    status, _, err = cli("notify", "test")
    assert (status, "TAILWATCH_NOTIFY" in err) == (2, True)
