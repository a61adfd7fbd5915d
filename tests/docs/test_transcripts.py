"""The README and the tutorials show what their commands print."""

import shutil

import pytest

from tailwatch.deploy.programs import NotInstalledError, kafka_jars, require_program
from tests.docs.transcripts import PAGES, agrees, follow


def skip_without_services():
    if not kafka_jars().is_dir():
        pytest.skip("Kafka is not installed")
    try:
        for name in ("redis-server", "prometheus", "alertmanager"):
            require_program(name)
    except NotInstalledError as error:
        pytest.skip(str(error))


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.services] * (page.stem == "live"))
        for page in PAGES
    ],
)
def test_a_page_shows_what_its_commands_print(page, tmp_path):
    if not (shutil.which("bash") and shutil.which("curl")):
        pytest.skip("the pages need bash and curl")
    if page.stem == "live":
        skip_without_services()
    steps = follow(page, tmp_path)
    assert steps
    for step in steps:
        advice = f"If this is right, run: python -m tests.docs.transcripts\n$ {step.command}\n{step.printed}"
        assert agrees(step.shown, step.printed), advice


@pytest.mark.parametrize(
    ("printed", "is_same"),
    [
        ("VaR  110,745 USD, 1.93%, 50 violations: passes", True),
        ("VaR 110,943 USD, 1.92%, 50 violations: passes", False),
        ("VaR 110,743 USD, 1.95%, 50 violations: passes", False),
        ("VaR 110,743 USD, -1.92%, 50 violations: passes", False),
        ("VaR 110,743 USD, 1.92%, 51 violations: passes", False),
        ("VaR 110,743 USD, 1.92%, 50 violations: fails", False),
        ("VaR 110,743 USD, 1.92%, 50 violations: passes 1", False),
    ],
)
def test_only_last_digits_may_differ(printed, is_same):
    assert agrees("VaR 110,743 USD, 1.92%, 50 violations: passes", printed) is is_same
