"""Values printed in the Basel texts, by Kupiec (1995), and in worked examples."""

import subprocess
import sys

import numpy as np
import pytest

from tailwatch.backtest import conditional_coverage, independence, kupiec, traffic_light
from tests.backtest.samples import spread_hits


def test_basel_table():
    lights = [traffic_light(violations, 250, 0.99) for violations in range(11)]
    cumulative = [8.11, 28.58, 54.32, 75.81, 89.22, 95.88, 98.63, 99.60, 99.89, 99.97, 99.99]
    assert [round(100 * light.cumulative, 2) for light in lights] == cumulative
    assert [light.zone for light in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"]
    assert [light.plus_factor for light in lights] == [0] * 5 + [0.40, 0.50, 0.65, 0.75, 0.85, 1.00]
    assert [light.multiplier for light in lights] == [1.5] * 5 + [1.70, 1.76, 1.83, 1.88, 1.92, 2.00]
    assert traffic_light(250, 250, 0.99).multiplier == 2


@pytest.mark.parametrize(("level", "most"), [(0.99, 12), (0.975, 30)])
def test_desk_limits(level, most):
    assert traffic_light(most, 250, level).desk_passes is True
    assert traffic_light(most + 1, 250, level).desk_passes is False


def test_capital_figures_exist_only_where_the_rules_give_them():
    assert traffic_light(6, 500, 0.99).plus_factor is None
    assert traffic_light(6, 250, 0.95).multiplier is None


def test_no_violation_is_green_however_short_the_sample():
    assert traffic_light(0, 3, 0.99).zone == "green"


@pytest.mark.parametrize(
    ("level", "regions"),
    [
        (0.99, [(1, 6), (2, 10), (5, 16)]),
        (0.975, [(3, 11), (7, 20), (16, 35)]),
        (0.95, [(7, 20), (17, 35), (38, 64)]),
    ],
)
def test_kupiec_regions(level, regions):
    for days, (low, high) in zip((255, 510, 1000), regions, strict=True):
        accepted = [count for count in range(100) if kupiec(spread_hits(count, days), level).p_value > 0.05]
        assert accepted == list(range(low, high + 1))


@pytest.mark.parametrize(
    ("violations", "days", "level", "printed"),
    [
        (57, 1043, 0.95, "0.46147"),
        (17, 1043, 0.99, "3.5118"),
        (216, 4016, 0.95, "1.18325"),
        (0, 20, 0.99, "0.40201"),
        (0, 250, 0.99, "5.02517"),
    ],
)
def test_kupiec_statistic(violations, days, level, printed):
    statistic = kupiec(spread_hits(violations, days), level).statistic
    assert f"{statistic:.{len(printed) - 2}f}" == printed


def test_kupiec_p_values():
    assert kupiec(spread_hits(57, 1043), 0.95).p_value == pytest.approx(0.49694, abs=5e-6)
    assert kupiec(spread_hits(0, 250), 0.99).p_value == pytest.approx(0.025, abs=5e-4)


def test_christoffersen_on_transitions_932_53_53_4():
    hits = np.array([0, 1, 1] * 4 + [0, 1] * 49 + [0] * 933, dtype=bool)
    assert np.bincount(2 * hits[:-1] + hits[1:]).tolist() == [932, 53, 53, 4]
    assert independence(hits).statistic == pytest.approx(0.25866, abs=5e-6)
    assert conditional_coverage(hits, 0.95).statistic == pytest.approx(0.72013, abs=5e-6)


@pytest.mark.parametrize(("violations", "uc", "cc"), [(10, 4.747, 5.191), (9, 3.285, 3.643)])
def test_najibullah_ariansyah_and_rizky(violations, uc, cc):
    hits = spread_hits(violations, 462)
    assert kupiec(hits, 0.99).statistic == pytest.approx(uc, abs=1e-3)
    assert conditional_coverage(hits, 0.99).statistic == pytest.approx(cc, abs=1e-3)


def test_importing_the_package_loads_no_slow_library():
    code = "import sys, tailwatch.backtest; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "statsmodels", "arch", "scipy.stats"} & set(loaded.split())
