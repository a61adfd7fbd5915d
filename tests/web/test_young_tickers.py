"""What the page and the API say of a cautious figure, and of a ticker's ranges."""

from tailwatch.core.settings import MonitorConfig
from tests.monitor.markets import changed, with_bars
from tests.queries.sample import calm_returns, prices_of
from tests.web.served import fetch, fetch_json, served


def test_a_cautious_figure_is_marked_and_fallbacks_are_counted(tmp_path):
    young = with_bars(prices_of("YOUNG", calm_returns()[:40]))
    young[10] = changed(young[10], volume=0.0)
    with served(tmp_path, MonitorConfig(warm_up=20)) as site:
        site.desk.ingest([*young, *prices_of("NEW", calm_returns()[:5])])
        desk, page = (fetch(site.url + path, name="YOUNG")[2].decode() for path in ("/", "/ticker"))
        found = fetch_json(site.url + "/api/ticker", name="YOUNG")
    assert "Cautious figure, from 40 returns" in desk and "5 of 20 returns" in desk
    assert "<b>Cautious figure.</b>" in page and "39 of 40 days have a usable range" in page
    assert (found["model"], found["ranges"]["untraded"]) == ("prior", 1)
