"""What each service is sent. Slack's and Teams' requests are turned to a local receiver."""

import datetime as dt
import re
from html.parser import HTMLParser
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from apprise.plugins.slack import NotifySlack
from markdown_it import MarkdownIt

from tailwatch.core.events import Alert
from tailwatch.queries import DeskSnapshot
from tailwatch.streams.notify import Bulletin, parse_targets, send
from tailwatch.web.notification_text import compose
from tests.streams.notify.receivers import Webhook, mail_server

NAME = "<!here> <b>&amp;*a* [x](http://x) <at>ana</at> 日経"
DAY = dt.date(2024, 6, 7)


def alert(name, kind="severe_violation", severity="warning", state="firing", is_book=False):
    return Alert(
        **{"ticker": None, "book": name} if is_book else {"ticker": name},
        id="",
        key=name + kind,
        name=kind,
        severity=severity,
        state=state,
        since=DAY,
        date=DAY,
        message=f"{name} has trouble.",
    )


def deliver(url, *alerts):
    (target,) = parse_targets(url, "it")
    send(target.service, compose(Bulletin(alerts, (), DeskSnapshot()), "http://desk"))


class Rendered(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.tags, self.links = "", set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [parse_qs(urlsplit(value).query) for name, value in attributes if name == "href"]

    def handle_data(self, data):
        self.text += data


def test_a_name_stays_text_in_mail():
    with mail_server() as mailbox:
        for url in (mailbox.url, mailbox.url + "&format=html"):
            deliver(url, alert(NAME, is_book=True))
    plain, rich = mailbox
    assert plain.get_content_type() == "text/plain" and NAME in plain.get_content()
    page = Rendered(rich.get_body(["html"]).get_content())
    assert (NAME in page.text, page.tags, page.links) == (True, {"br", "a"}, [{"name": [NAME]}])
    assert rich["Subject"] == "tailwatch: warning: severe violation"


@pytest.mark.parametrize("query", ["", "?blocks=yes", "?format=markdown"])
def test_a_name_stays_text_in_slack(monkeypatch, query):
    """Slack reads mentions and links only between < and >, and shows the three entities as characters."""
    with Webhook() as hook:
        monkeypatch.setattr(NotifySlack, "webhook_url", f"http://{hook.address}")
        deliver(f"slack://T000/B000/XXXX/{query}", alert(NAME))
    (body,) = hook.bodies
    assert "&lt;!here&gt; &lt;b&gt;&amp;amp;" in str(body)
    assert all(link.startswith("<http://desk/") for link in re.findall("<.*?>", str(body)))
    assert not (body.get("mrkdwn") or "'type': 'mrkdwn'" in str(body))


@pytest.fixture
def teams(monkeypatch):
    post = requests.post
    monkeypatch.setattr(requests, "post", lambda url, **more: post(url.replace("https:", "http:"), **more))

    def card_of(*alerts):
        with Webhook() as hook:
            deliver(f"workflows://{hook.address}/abc/xyz", *alerts)
        return hook.bodies[0]["attachments"][0]["content"]

    return card_of


def test_a_name_stays_text_in_teams(teams):
    card = teams(alert(NAME))
    page = Rendered(MarkdownIt().render("\n\n".join(block["text"] for block in card["body"])))
    assert (NAME in page.text, page.tags, page.links) == (True, {"p", "a"}, [{"name": [NAME]}])
    assert "entities" not in card["msteams"]


FALL = [*(alert(f"T{n}") for n in range(500)), alert("fund", "limit_breach", "critical", is_book=True)]


def test_a_digest_leads_with_the_worst_and_counts_the_rest():
    ended = [alert("T0", state="resolved"), alert("OLD", "stale", state="resolved")]
    with Webhook() as hook:
        deliver(hook.url, *FALL, *ended)
    assert hook.titles == ["502 alerts: 1 critical, 500 warning, 1 resolved"]
    parts = hook.bodies[0]["message"].split("\n\n")
    assert parts[0] == "Critical: limit breach (1) on fund."
    assert parts[1] == "Warning, since resolved: severe violation (1) on T0."
    assert parts[2].startswith("Warning: severe violation (499) on T1, T2") and "449 more" in parts[2]
    assert parts[3:5] == ["Resolved: stale (1) on OLD.", "Critical: fund has trouble."]
    assert (len(parts), parts[-1], hook.bodies[0]["type"]) == (15, "http://desk/alerts", "failure")


def test_a_digest_is_cut_to_what_the_service_takes(teams):
    text = teams(*(alert(f"T{n}" + "x" * 60) for n in range(500)))["body"][-1]["text"]
    assert len(text) <= 1000 and "500" in text and text.endswith("(http://desk/alerts)")
