"""Work on a series that is done once, and shared by every book that holds it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Columns = TypeVar("Columns", bound=tuple[Any, ...])


class SeriesIndex:
    """Numbers the series, and counts the changes to each, so that stale work can be found."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.versions = np.ones(16, np.int64)
        self._numbers: dict[str, int] = {}

    def number_of(self, name: str) -> int:
        if (number := self._numbers.get(name)) is None:
            number = self._numbers[name] = len(self.names)
            self.names.append(name)
            self.versions = _with_room(self.versions, len(self.names), 1)
        return number

    def note_change(self, name: str) -> None:
        number = self.number_of(name)
        self.versions[number] += 1


class SeriesList:
    """The names of some series, with their numbers."""

    def __init__(self, names: list[str], index: SeriesIndex) -> None:
        self.names, self.numbers = names, np.fromiter(map(index.number_of, names), np.intp, len(names))

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    def where(self, flags: NDArray[np.bool_]) -> list[str]:
        return [self.names[row] for row in flags.nonzero()[0].tolist()]


class BySeries(Generic[Columns]):
    """Arrays with a row for each series that has been asked for. A row is made again if its series changes.

    `compute` takes names, and gives a named tuple of arrays with a row for each.
    """

    columns: Columns

    def __init__(self, index: SeriesIndex, compute: Callable[[Sequence[str]], Columns]) -> None:
        self._index, self._compute, self._count = index, compute, 0
        self._versions = np.zeros(index.versions.size, np.int64)
        self._rows = np.zeros(index.versions.size, np.intp)

    def rows_of(self, series: SeriesList) -> NDArray[np.intp]:
        """Their rows in `columns`."""
        numbers, versions = series.numbers, self._index.versions
        if self._versions.size < versions.size:
            self._versions, self._rows = (_with_room(a, versions.size) for a in (self._versions, self._rows))
        stale = numbers[self._versions[numbers] != versions[numbers]]
        if stale.size or not self._count:
            self._fill(list(dict.fromkeys(stale.tolist())))
        return self._rows[numbers]

    def take(self, series: SeriesList) -> Columns:
        rows = self.rows_of(series)
        return type(self.columns)(*[column[rows] for column in self.columns])

    def _fill(self, stale: list[int]) -> None:
        found, numbers = self._compute([self._index.names[n] for n in stale]), np.array(stale, np.intp)
        new = numbers[self._versions[numbers] == 0]
        self._rows[new] = np.arange(self._count, self._count + new.size)
        self._versions[numbers] = self._index.versions[numbers]
        if self._count:
            self.columns = type(found)(*[_with_room(each, self._count + new.size) for each in self.columns])
            for column, values in zip(self.columns, found, strict=True):
                column[self._rows[numbers]] = values
        else:
            self.columns = found
        self._count += new.size


def _with_room(array: NDArray[Any], rows: int, blank: int = 0) -> NDArray[Any]:
    if len(array) >= rows:
        return array
    grown = np.zeros((max(rows, 2 * len(array)), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    if blank:
        grown[len(array) :] = blank
    return grown
