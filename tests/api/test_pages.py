"""The manual's Python runs, and prints what the manual shows."""

import re
from pathlib import Path

import pytest

from tests.api.pages import outputs

NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")


def numbers_in(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("page", "count"), [("python.md", 8), ("from-arch.md", 2)])
def test_a_page_shows_what_its_code_prints(page, count):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    cells = [(shown, value) for shown, value in outputs(text) if shown]
    assert len(cells) == count
    for shown, value in cells:
        assert NUMBER.sub("#", repr(value)).split() == NUMBER.sub("#", shown).split()
        assert numbers_in(repr(value)) == pytest.approx(numbers_in(shown), rel=0.01, abs=1e-4)
        assert "<table" in value._repr_html_()
