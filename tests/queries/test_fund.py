import pytest
from msgspec.structs import replace

from tailwatch.core.events import Coverage, Stress
from tailwatch.core.scorecard import count_of
from tailwatch.display import words
from tailwatch.portfolio import BookSummary, limit_uses, unchecked_limits
from tailwatch.queries import BookRow, breakdowns_at, with_the_rest
from tailwatch.queries.unmet import unmet_settings
from tests.queries.fund import CONFIG, FIGURE, NOTE, TAG


def row_of(days, violations, actual, **changes):
    levels = (FIGURE.levels[0], replace(FIGURE.levels[1], actual_check=actual))
    figure, counts = replace(FIGURE, levels=levels, **changes), (count_of((0.99, "long"), days, violations),)
    return BookRow.of(BookSummary("fund", figure, (), (), 0.0, CONFIG, None, counts), None)


@pytest.mark.parametrize(
    ("days", "violations", "actual", "zone"),
    [
        (250, 4, None, "green"),
        (250, 4, (250, 5, "yellow"), "yellow"),
        (250, 4, (250, 10, "red"), "red"),
        (250, 10, (250, 0, "green"), "red"),
        (250, 4, (250, 4, "green"), "green"),  # the greater of the two, not their sum
        (250, 0, (30, 4, "red"), "red"),
        (250, 0, (12, 10, None), "red"),
        (100, 0, (500, 6, "green"), "green"),
        (10, 0, (25, 0, "green"), None),
    ],
)
def test_a_zone_goes_by_the_greater_count(days, violations, actual, zone):
    row = row_of(days, violations, actual and Coverage(*actual[:2], 0.0, None, actual[2]))
    assert row.zone == row.levels[-1].traffic_light == zone
    assert (row.condition == "critical") == (zone == "red")


def test_an_incomplete_figure_has_no_zone_of_any_kind():
    top = row_of(250, 0, Coverage(250, 0, 2.5, 0.1, "green"), complete=False).levels[-1]
    checks = top.actual_check, top.horizon_check
    assert {top.traffic_light, top.hypothetical_light, *(check.traffic_light for check in checks)} == {None}


def test_limits_are_shown_as_they_were_set():
    assert [words.limit_terms(use) for use in limit_uses(FIGURE, CONFIG.limits)] == [
        ("15.00%", "12.5%", "20%"),
        ("1.50×", "1.80×", "2.00×"),
        ("300,000", "200,000", "400,000"),
        ("20.00%", "30%", "40%"),
    ]
    assert unchecked_limits(FIGURE, CONFIG.limits) == ["loss in lehman-2008"]
    short = limit_uses(replace(FIGURE, value=-5.0), CONFIG.limits)[0]
    assert (words.limit_terms(short), short.state) == (("–", "12.5%", "20%"), "breach")


def test_a_shortened_breakdown_still_adds_up():
    (rest,) = with_the_rest(breakdowns_at(FIGURE, 0.95)[TAG], 1)
    assert rest == {"by": TAG, "group": None, "value": 1e6, "var": 20e3, "es": 25e3}


def test_what_gave_nothing_is_warned_of():
    (warning,) = unmet_settings(CONFIG, [FIGURE])
    assert warning == f"The scenario lehman-2008 has a note in every book. In fund: {NOTE}"
    other = replace(FIGURE, book="other", stress=(Stress("lehman-2008", -1.0),))
    assert not list(unmet_settings(CONFIG, [FIGURE, other]))
    assert "fund, which matches no book" in list(unmet_settings(CONFIG, [other]))[-1]
    lacking = replace(FIGURE, levels=tuple(replace(each, benchmark_var=None) for each in FIGURE.levels))
    (warning,) = unmet_settings(CONFIG, [lacking, other])
    assert "CALM has no figure, so there is no benchmark_var for fund" in warning
