from types import SimpleNamespace

from msgspec.structs import replace

from tailwatch.core.events import Subtotal
from tailwatch.core.scorecard import count_of
from tailwatch.portfolio import BookSummary
from tailwatch.streams.metrics.books import add_books
from tailwatch.streams.metrics.gauges import Gauges
from tests.queries.fund import CONFIG, FIGURE, MARKUP, TAG
from tests.streams.metrics.desks import Scrape


def scrape_of(figure):
    gauges, counts = Gauges(), (count_of((0.99, "long"), 250, 0),)
    summary = BookSummary("fund", figure, (), (), 0.0, CONFIG, None, counts)
    add_books(gauges, [summary], None, bool, are_current=True, by_name=True)
    return Scrape(SimpleNamespace(scrape=lambda **_: gauges.text()))


def test_the_gauges_are_the_figures():
    scrape = scrape_of(FIGURE)
    names = ("horizon_var", "horizon_es", "stressed_var", "stressed_es", "benchmark_var")
    assert [scrape.value(f"book_{name}", level="0.99") for name in names] == [
        150e3,
        190e3,
        310e3,
        380e3,
        20e3,
    ]
    assert scrape.value("book_group_var", breakdown=TAG, group=MARKUP) == 34e3
    assert scrape.value("book_best_trade", position="CALM") == -85.5
    assert scrape.value("book_coverage_violations", profit="actual") == 4
    assert scrape.value("book_traffic_light") == 2


def test_each_scenario_has_its_own_series_and_no_result_is_no_zero():
    scrape = scrape_of(FIGURE)

    def by_scenario(name, **labels):
        return {sample.labels["scenario"]: sample.value for sample in scrape.find(name, **labels)}

    assert by_scenario("book_stress_pnl") == {"march-2020": -3e5, "crash": -2e5}
    assert by_scenario("book_stress_missing") == {"march-2020": 0, "crash": 0, "lehman-2008": 1}
    assert by_scenario("book_limit_use_ratio", measure="stress") == {"march-2020": 0.75, "crash": 0.5}
    assert len({(s.name, *sorted(s.labels.items())) for s in scrape.samples}) == len(scrape.samples)


def test_tags_make_a_bounded_number_of_series():
    groups = (Subtotal(f"tag{by}", str(n), 1.0, (n, n), (n, n)) for by in range(20) for n in range(100))
    found = scrape_of(replace(FIGURE, breakdown=tuple(groups))).find("book_group_var")
    assert (len(found), min(sample.value for sample in found)) == (40, 90)
