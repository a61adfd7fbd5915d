"""What `make bench` does with its results. Nothing here is timed."""

import numpy as np
import pytest

from tailwatch import models
from tests.benchmarks import with_arch
from tests.benchmarks.__main__ import PAGE, PARTS, with_section
from tests.benchmarks.measuring import ratio_row
from tests.models.samples import daily_returns


def test_the_page_has_a_place_for_each_part_and_only_that_place_changes():
    page = PAGE.read_text()
    for name in ("machine", *PARTS):
        before, _, after = with_section(page, name, "NEW FIGURES").partition("NEW FIGURES\n")
        assert page.startswith(before) and page.endswith(after)
        assert before.endswith(f"<!-- bench:{name} -->\n")
        assert after.count("<!-- bench:") + before.count("<!-- bench:") == len(PARTS) + 1


def test_the_median_ratio_decides_the_verdict():
    assert ratio_row("a", [1, 1, 1], [3, 4, 90], 5)[3:] == ("4.0× (3.0 to 90.0)", "5×: **missed**")
    assert ratio_row("a", [1, 1, 1], [3, 5, 6], 5)[4] == "5×: met"


def test_the_peer_computes_the_same_figures():
    fit = models.fit(100 * daily_returns(), "garch-t")
    var, es = with_arch.next_day(100 * daily_returns(), np.array(list(fit.params.values())))
    ours = [fit.forecast(level) for level in with_arch.LEVELS]
    assert 100 * var[0] == pytest.approx([forecast.var for forecast in ours])
    assert 100 * es[0] == pytest.approx([forecast.es for forecast in ours])
