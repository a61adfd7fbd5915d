"""How much of one limit a book uses."""

import msgspec

_TITLES = {
    "var": "{level} VaR",
    "es": "{level} ES",
    "horizon_var": "{level} {days}-day VaR",
    "horizon_es": "{level} {days}-day ES",
    "stressed_var": "{level} stressed VaR",
    "stressed_es": "{level} stressed ES",
    "benchmark_var": "{level} VaR against its benchmark",
    "stress": "loss in {scenario}",
}


class LimitUse(msgspec.Struct, frozen=True):
    """In money. `use` is `risk` over `breach`. `state` is `ok`, `warning` or `breach`.

    `share` is the limit as it was set, if that was a share of the book's value or of its benchmark's VaR.
    """

    measure: str
    level: float
    warning: float
    breach: float
    risk: float
    use: float
    state: str
    scenario: str | None = None
    share: float | None = None
    horizon: int = 1

    @property
    def title(self) -> str:
        return limit_title(self.measure, self.level, self.scenario, self.horizon)


def limit_title(measure: str, level: float, scenario: str | None, horizon: int) -> str:
    return _TITLES[measure].format(level=f"{level * 100:g}%", days=horizon, scenario=scenario)
