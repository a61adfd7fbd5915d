"""What every backtest returns."""

from dataclasses import dataclass
from typing import ClassVar, Self

from tailwatch.backtest.printouts import add_test
from tailwatch.printout import Displayed, Printout


@dataclass(frozen=True, slots=True, repr=False)
class TestResult(Displayed):
    """A statistic and its p-values, or the `reason` why the test is not defined on these data.

    `p_value` is the textbook one: χ² or normal where the test has such a limit. `exact_p_value` comes from
    the statistic's distribution at this sample size, enumerated or simulated with a fixed seed.
    `assumption` names anything that the test had to assume in place of a figure it was not given.
    """

    __test__: ClassVar[bool] = False  # not a pytest class, despite the name

    statistic: float | None
    p_value: float | None
    exact_p_value: float | None = None
    reason: str | None = None
    assumption: str | None = None

    @classmethod
    def not_defined(cls, reason: str) -> Self:
        return cls(None, None, reason=reason)

    @property
    def best_p_value(self) -> float | None:
        """The p-value to judge by: the exact one where there is one."""
        return self.p_value if self.exact_p_value is None else self.exact_p_value

    def summary(self) -> Printout:
        out = Printout()
        add_test(out, self)
        return out
