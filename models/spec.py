"""A model's name: `[MEAN-]VOLATILITY-TAIL`, or one of `AUTOS`."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from tailwatch.errors import InputError
from tailwatch.models.auto.adjusted import AdjustedBlend
from tailwatch.models.auto.blend import EDITION, Blend
from tailwatch.models.auto.tail import CautiousTail, PooledTail
from tailwatch.models.auto.with_ranges import BlendWithRanges
from tailwatch.models.mean import MEANS, ConstantMean, Mean
from tailwatch.models.tails import TAILS, Tail
from tailwatch.models.volatility import VOLATILITIES, Volatility
from tailwatch.models.volatility.constant import ConstantVolatility

AUTO, AUTO_ON_CLOSES, PRIOR = AUTOS = ("auto", "auto1", "prior")
"""`auto1` never uses ranges. `prior` is `auto` with a wider tail, for a history of under a year."""
DEFAULT_MODEL = AUTO

_LONGEST = 200
_FEWEST_FOR_PRIOR = 10
_IN_MEAN = "inmean"
_TERM = re.compile(r"([a-z0-9]+)(?:\((.*)\))?")
_HYPHEN_OUTSIDE_BRACKETS = re.compile(r"-(?![^(]*\))")
_Part = TypeVar("_Part")


@dataclass(frozen=True, repr=False)
class Spec:
    """Make one with `parse_spec`. `str` gives its canonical name."""

    mean: Mean
    volatility: Volatility
    tail: Tail
    in_mean: bool = False

    @cached_property
    def is_auto(self) -> bool:
        return isinstance(self.volatility, Blend)

    @cached_property
    def with_ranges(self) -> "Spec":
        """The form that fits a window with ranges. On closes alone, `auto` has a smaller state."""
        if not isinstance(self.volatility, Blend) or self._name == AUTO_ON_CLOSES:
            return self
        if self.volatility.edition < EDITION:
            return replace(self, volatility=BlendWithRanges(self._name, self.volatility.edition))
        tail = CautiousTail if self._name == PRIOR else PooledTail
        return replace(self, volatility=AdjustedBlend(self._name), tail=tail(has_common_var=True))

    @property
    def can_use_ranges(self) -> bool:
        return self.with_ranges.volatility.uses_ranges

    @cached_property
    def _name(self) -> str:
        if isinstance(self.volatility, Blend):
            return self.volatility.name
        mean = [] if self.mean == ConstantMean() else [str(self.mean)]
        prefix = "+".join(mean + [_IN_MEAN] * self.in_mean)
        return f"{prefix}-{self.volatility}-{self.tail}".lstrip("-")

    @cached_property
    def fewest_returns(self) -> int:
        """The shortest sample that can be fitted."""
        if self._name == PRIOR:
            return _FEWEST_FOR_PRIOR
        estimated = sum(len(part.parameters()) for part in (self.mean, self.volatility, self.tail))
        estimated = 0 if self.is_auto else estimated + self.in_mean  # auto's weights need no minimum
        enough = max(30, 5 * estimated, self.tail.fewest_returns())
        return max(enough + self.mean.held_back(), self.mean.fewest_returns())

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"Spec({self._name!r})"

    def __hash__(self) -> int:
        return hash(self._name)


def parse_spec(text: str | Spec) -> Spec:
    """Reads a name such as `gjr-t` or `arma(1,1)-aparch(1,2)-t`, in any letter case and with any spaces."""
    if isinstance(text, Spec):
        return text
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise InputError(f"A model is a name of at most {_LONGEST} characters, such as gjr-t.")
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"Model {text!r}: {error}.") from None


def in_edition(spec: Spec, edition: int) -> Spec:
    """The spec as an earlier `EDITION` fitted it."""
    if edition < EDITION and isinstance(spec.volatility, Blend):
        return replace(spec, volatility=Blend(str(spec), edition))
    return spec


def stored_spec(data: Mapping[str, Any]) -> Spec:
    """That of the model which `Model.to_data` gave."""
    spec = parse_spec(data["spec"])
    if (edition := data.get("ranges", 0)) > EDITION:
        raise ValueError(f"it is of edition {edition}")
    return in_edition(spec, int(edition)).with_ranges if edition else spec


@lru_cache(maxsize=512)
def _parse(text: str) -> Spec:
    if re.search(r"\d\s+\d", text):
        raise InputError("put a comma between numbers, as in garch(1,2)-t")
    terms = _HYPHEN_OUTSIDE_BRACKETS.split("".join(text.lower().split()))
    if len(terms) == 1 and (name := terms[0]) in AUTOS:
        tail = CautiousTail() if name == PRIOR else PooledTail()
        return Spec(ConstantMean(estimated=False), Blend(name), tail)
    if terms == ["hs"]:
        terms = ["constant", "hs"]
    lacks_tail = terms[-1].partition("(")[0] in VOLATILITIES
    if len(terms) not in (2, 3) or lacks_tail or text.count("(") != text.count(")"):
        raise InputError(
            "write [MEAN-]VOLATILITY-TAIL, such as gjr-t or ar(1)-garch-normal, or auto. "
            f"Volatilities: {', '.join(VOLATILITIES)}. Tails: {', '.join(TAILS)}"
        )
    mean = terms[0] if len(terms) == 3 else "constant"
    in_mean = mean.rpartition("+")[2] == _IN_MEAN
    if in_mean:
        mean = mean.rpartition("+")[0] or "constant"
    spec = Spec(
        _part("mean", MEANS, mean),
        _part("volatility", VOLATILITIES, terms[-2]),
        _part("tail", TAILS, terms[-1]),
        in_mean,
    )
    _refuse_mismatch(spec)
    return spec


def _refuse_mismatch(spec: Spec) -> None:
    is_constant = isinstance(spec.volatility, ConstantVolatility)
    if spec.in_mean and is_constant:
        raise InputError(f"{_IN_MEAN} needs a volatility that moves, as in {_IN_MEAN}-garch-t")
    if spec.tail.name == "hs" and not (is_constant and isinstance(spec.mean, ConstantMean)):
        raise InputError(
            "hs uses the returns as they are, so write constant-hs; to filter them first, use fhs"
        )


def _part(kind: str, known: Mapping[str, Callable[[str, str | None], _Part]], term: str) -> _Part:
    match = _TERM.fullmatch(term)
    if match is None or match[1] not in known:
        names = [*known, *[_IN_MEAN] * (kind == "mean")]
        guess = "".join(
            f"Did you mean {name}? " for name in get_close_matches(term.partition("(")[0], names, 1)
        )
        raise InputError(f"{term!r} is not a {kind}. {guess}Use one of {', '.join(names)}")
    return known[match[1]](match[1], match[2])
