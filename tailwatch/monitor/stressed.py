"""A ticker's stressed ES: that of the worst year in its whole history."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.backtest import Floats
from tailwatch.core.settings import Slot
from tailwatch.models import STRESS_DAYS, StressedYears
from tailwatch.monitor.archive import ROW, set_moves
from tailwatch.monitor.true_returns import TrueReturns


class _Searched(NamedTuple):
    """The worst ES of each slot among the archive's years, and the last of those years."""

    blocks: tuple[bytes, ...]
    overrides: bytes
    worst: list[float]
    last_year: Floats


class StressSearch:
    """The archive seldom changes, so its years are searched once, and each close searches only later ones."""

    __slots__ = ("_days", "_searched", "_simple", "_slots")

    def __init__(self, days: int, slots: tuple[Slot, ...], simple: bool) -> None:
        self._days, self._slots, self._simple = days, slots, simple
        self._searched: _Searched | None = None

    def worst_es(self, history: TrueReturns, held_fall: float | None) -> list[float]:
        """For each slot. `held_fall` is a suspect move that counts as real."""
        recent, overrides = history.recent().astype(ROW), history.overrides()
        set_moves(recent, overrides)
        older = {day: move for day, move in overrides.items() if not len(recent) or day < recent["day"][0]}
        searched = self._search_archive(history, older)
        held = np.array([] if held_fall is None else [held_fall], np.float32)
        returns = np.concatenate([searched.last_year, self._known(recent["move"]), self._known(held)])
        worst: list[float] = np.maximum(searched.worst, self._search(returns)).tolist()
        return worst

    def _search_archive(self, history: TrueReturns, overrides: dict[int, float]) -> _Searched:
        blocks, key = history.archive.blocks, np.array(list(overrides.items())).tobytes()
        if self._searched is None or self._searched.blocks is not blocks or self._searched.overrides != key:
            rows = history.archive.rows()
            set_moves(rows, overrides)
            returns = self._known(rows["move"])
            worst = self._search(returns) if len(returns) >= STRESS_DAYS else [-np.inf] * len(self._slots)
            self._searched = _Searched(blocks, key, worst, returns[-STRESS_DAYS:].copy())
        return self._searched

    def _search(self, returns: Floats) -> list[float]:
        years = StressedYears(returns, self._days, simple=self._simple)
        return [years.es(*slot) for slot in self._slots]

    def _known(self, moves: NDArray[np.float32]) -> Floats:
        """In the settings' unit."""
        known = moves[~np.isnan(moves)].astype(np.float64)
        return np.expm1(known) if self._simple else known
