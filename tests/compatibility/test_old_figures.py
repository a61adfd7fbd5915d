"""`explain` on books that earlier commits published, whose scenarios were rounded otherwise.

Each folder of `replays` is that commit's replay of simulated closes, for a book with a position in euros.
"""

import datetime as dt
import json
import shutil
from pathlib import Path

import pyarrow
import pytest

from tailwatch.streams.stores import build_digest

REPLAYS = Path(__file__).parent / "replays"
DATE = dt.date(2020, 12, 17)
each_commit = pytest.mark.parametrize("commit", ["eb45c55", "9ab154a"])


def edited(commit, folder, file, change):
    shutil.copytree(REPLAYS / commit, folder, dirs_exist_ok=True)
    lines = [json.loads(line) for line in pyarrow.input_stream(folder / file).read().splitlines()]
    change(lines)
    with pyarrow.output_stream(folder / file) as stream:
        stream.write("".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines).encode())
    return folder


@each_commit
def test_a_figure_that_is_right_agrees_and_is_held_closer_if_this_build_made_it(cli, commit, tmp_path):
    outcome = cli("explain", "desk", DATE, "--data", REPLAYS / commit)
    assert outcome.status == 0 and "They agree, to 1e-06 of the book's undiversified VaR" in outcome.out

    edited(commit, tmp_path, "inputs.jsonl.zst", lambda lines: lines[0].update(build=build_digest()))
    assert cli("explain", "desk", DATE, "--data", tmp_path).status == 1


@pytest.mark.parametrize(
    ("commit", "field", "share"),
    [
        ("eb45c55", "levels[0].var", 1e-5),
        ("eb45c55", "levels[0].undiversified", 10.0),
        ("eb45c55", "positions[1].value", 1e-8),
        ("9ab154a", "positions[0].best_trade", 1e-4),
        ("9ab154a", "positions[0].marginal_var", 1e-4),
    ],
)
def test_a_figure_that_was_tampered_with_disagrees(cli, commit, field, share, tmp_path):
    part, place, name = field.replace("].", "[").split("[")

    def tamper(events):
        (figure,) = (each for each in events if each["id"] == f"book_forecast:desk:{DATE}:0")
        figure[part][int(place)][name] *= 1 + share

    edited(commit, tmp_path, "events.jsonl.zst", tamper)
    found = json.loads(cli("explain", "desk", DATE, "--data", tmp_path, "--json").out)
    assert [each["field"] for each in found["comparisons"] if not each["agrees"]] == [field]
    assert not found["agrees"]
