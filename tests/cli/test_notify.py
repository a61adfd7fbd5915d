"""`serve` sends its alerts."""

import pytest

from tailwatch.core.inputs import encode_input
from tests.cli.desks import LocalDesk
from tests.services.waiting import eventually
from tests.streams.notify.receivers import SECRET, Webhook, mail_server, up_to_today


@pytest.mark.slow
def test_serve_mails_and_posts_through_a_kill_and_keeps_no_url(tmp_path, cli):
    def crash(ticker):
        desk.post(b"\n".join(map(encode_input, up_to_today(ticker, 270, 299))))

    with Webhook(503) as hook, mail_server() as mailbox:
        desk = LocalDesk(tmp_path, "--model", "zero-ewma-normal")
        desk.environment["TAILWATCH_NOTIFY"] = f"{hook.url} wait=0.2 {mailbox.url} wait=0.2"
        with desk:
            crash("A")
            eventually(lambda: 'notifications_failing{target="json"} 1' in desk.request("/metrics")[1])
            eventually(lambda: mailbox)
            link = mailbox[0].get_content().split()[-1]
            assert desk.request(link.removeprefix(desk.url))[0] == 200
            shown = [desk.request(path)[1] for path in ("/", "/alerts", "/metrics")]
            crash("B")
            eventually(lambda: len(mailbox) == 2)
            desk.kill()
        hook.status = 200
        with desk:
            eventually(lambda: hook.bodies)
        assert desk.exit_status == 0
    assert hook.titles == ["2 alerts: 2 warning"]
    # The kill may have come before the last mail was recorded as sent.
    assert [mail["Subject"][-1] for mail in mailbox] in (["A", "B"], ["A", "B", "B"])
    assert cli("backup", tmp_path / "desk.bak", "--data", tmp_path / "data").status == 0
    stored = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    assert SECRET not in str(shown) and not any(SECRET.encode() in data for data in stored)
