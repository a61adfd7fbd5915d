"""Turns shocks such as `type:equity=-20%` into moves of series, and revalues a book after them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec.structs import replace

from tailwatch.core.patterns import matches
from tailwatch.core.scorecard import listed
from tailwatch.core.settings import currency_pair
from tailwatch.core.stress import Shock
from tailwatch.portfolio.instruments import BondModel, ForwardModel, OptionModel
from tailwatch.portfolio.scenarios.one_day import Scenarios
from tailwatch.portfolio.scenarios.proxies import is_a_price
from tailwatch.portfolio.valuation.exposures import Exposure, Exposures, Key
from tailwatch.portfolio.valuation.netting import ValuedLot
from tailwatch.portfolio.valuation.revaluation import profits_from
from tailwatch.portfolio.valuation.valuer import Valuation

_RIDGE = 1e-6


class Shocked:
    """A book after shocks. Of two on one series the later counts, but those on currencies combine."""

    def __init__(self, valuation: Valuation, found: Scenarios, shocks: Iterable[Shock]) -> None:
        self._found, self._day, self._lots = found, found.day, valuation.netting.lots
        self._exposures = valuation.exposures
        models = [exposure.model for exposure in self._exposures]
        self._names = self._exposures.series(self._day).names
        routes = [e.route for e in self._exposures] + [m.route for m in models if isinstance(m, ForwardModel)]
        self._rates = {rate: pair for route in routes for rate, _ in route if (pair := currency_pair(rate))}
        self._vol_indices = {model.vol_index for model in models if isinstance(model, OptionModel)}
        self._moves: dict[str, float] = {}
        self._own: dict[Key, Shock] = {}  # on a bond's price or spread, or an option's volatility
        self._shifts_yields = False
        self._passed_over: list[ValuedLot] = []
        self.unmatched = [str(shock) for shock in shocks if not self._apply(shock)]

    def notes(self, propagate: bool) -> list[str]:
        """Names the positions that a reader would expect the shocks to move, and that they leave."""
        notes = []
        if self._shifts_yields and (flat := [e.ticker for e in self._exposures if _is_flat_bond(e)]):
            notes.append(f"Yields do not move bonds that have no terms or no curve: {listed(flat)}.")
        left = [lot.held for lot in self._passed_over if lot.key not in self._own]
        if not propagate and (names := sorted({h.ticker for h in left if h.subject not in self._moves})):
            notes.append(
                f"A shock by type or tag did not move {listed(names)}. "
                "To move them, shock their tickers or currencies too, or propagate the shock."
            )
        return notes

    def profits(self, propagate: bool) -> list[float]:
        """For each exposure."""
        moves = (self._expected_moves() if propagate and self._moves else {}) | self._moves
        rows, jumps, gains = list(self._exposures), {}, {}
        for row, (key, exposure) in enumerate(self._exposures.by_key.items() if self._own else ()):
            if (shock := self._own.get(key)) and shock.unit == "%":
                gains[row] = shock.size / 100 * exposure.value / (exposure.size or 1.0)
            elif shock:
                rows[row], jumps[row] = self._repriced(exposure, shock)
        exposures = Exposures(rows) if jumps else self._exposures
        return profits_from(exposures, self._day, lambda name: moves.get(name, 0.0), gains, jumps)

    def _apply(self, shock: Shock) -> bool:
        self._shifts_yields |= shock.unit == "bp"
        if shock.unit == "%" and self._move_currency(shock):
            return True
        names = [name for name in self._names if matches(shock.target, name) and self._can_take(name, shock)]
        if shock.target not in names:  # `*=-20%` is about prices, and not about rates or volatilities
            names = list(filter(self._is_ordinary, names)) or names
        for name in names:
            self._move(name, shock)
        if names and shock.unit != "%":
            return True
        return sum(self._apply_to(lot, shock) for lot in self._lots) + len(names) > 0

    def _is_ordinary(self, name: str) -> bool:
        return (
            name not in self._rates and name not in self._vol_indices and name not in self._day.market.yields
        )

    def _can_take(self, name: str, shock: Shock) -> bool:
        return shock.unit != "bp" or (not is_a_price(name, self._day) and name not in self._rates)

    def _move(self, name: str, shock: Shock) -> None:
        level = self._day.need(name).close
        change = {"%": level * shock.size / 100, "bp": shock.size / 100, "pt": shock.size}[shock.unit]
        is_absolute = name in self._day.market.absolute
        self._moves[name] = change if is_absolute else math.log(max(1 + change / level, 1e-12))

    def _move_currency(self, shock: Shock) -> bool:
        """It rises against every other."""
        code = shock.target.upper().removeprefix("CURRENCY:")
        rates = {
            rate: pair
            for rate, pair in self._rates.items()
            if code in pair and shock.target not in self._names
        }
        for rate, pair in rates.items():
            move = math.log(max(1 + shock.size / 100, 1e-12)) * (1 if pair[0] == code else -1)
            self._moves[rate] = self._moves.get(rate, 0.0) + move
        for rate in self._rates if rates else ():  # so that propagation leaves the other leg of a cross
            self._moves.setdefault(rate, 0.0)
        return bool(rates)

    def _apply_to(self, lot: ValuedLot, shock: Shock) -> bool:
        tag, _, wanted = shock.target.casefold().partition(":")
        model, groups = self._exposures.by_key[lot.key].model, lot.groups()
        is_tagged = any(
            tag == by.casefold() and matches(wanted, group.casefold()) for by, group in groups.items()
        )
        if tag == "currency" and shock.unit == "%":
            return False
        is_on_shares = (tag, wanted, shock.unit) == ("type", "equity", "%")
        # A future may be on shares or on oil, and its terms do not say which.
        may_be_meant = is_tagged or (is_on_shares and lot.held.terms.type in ("future", "option"))
        if isinstance(model, OptionModel) and shock.unit == "%":
            # An option on shares falls with shares, though the book holds none of them.
            is_tagged |= is_on_shares and not lot.held.is_on_a_future(self._day)  # type: ignore[attr-defined]
        elif is_tagged or matches(shock.target, lot.held.ticker):
            if (type(model), shock.unit) in ((BondModel, "%"), (BondModel, "bp"), (OptionModel, "pt")):
                self._own[lot.key] = shock
                return True
            is_tagged &= model is None and self._can_take(lot.held.subject, shock)
        if is_tagged:
            self._move(lot.held.subject, shock)
        elif may_be_meant and shock.unit == "%" and lot.held.terms.type != "cash":
            self._passed_over.append(lot)
        return is_tagged

    def _repriced(self, exposure: Exposure, shock: Shock) -> tuple[Exposure, float]:
        """With its spread or its volatility moved, and the gain from that alone."""
        before = exposure.model
        if isinstance(before, BondModel):
            bond = replace(before, spread=before.spread + shock.size / 10_000)
            return replace(exposure, model=bond), bond.full_price(self._day) - before.full_price(self._day)
        assert isinstance(before, OptionModel)
        option = replace(before.at_vol(max(before.vol + shock.size / 100, 0.0)), vol_index=None)
        return replace(exposure, model=option), (option.value - before.value) / before.strike

    def _expected_moves(self) -> dict[str, float]:
        """Each series' regression on the shocked ones, over today's scenarios."""
        table = np.nan_to_num(self._found.moves.of(self._names).astype(float))
        if self._found.drift is None:
            table -= table.mean(axis=1, keepdims=True)
        shocked = table[[self._names.index(name) for name in self._moves]]
        scales = np.sqrt((shocked**2).sum(axis=1))
        scales[scales == 0] = math.inf
        shocked /= scales[:, None]
        # The ridge keeps series that are almost alike from getting huge, opposite weights.
        correlations = shocked @ shocked.T + _RIDGE * len(shocked) ** 2 * np.eye(len(shocked))
        weights = np.linalg.solve(correlations, np.array([*self._moves.values()]) / scales)
        # Rounded, since a matrix product's last digits depend on how many threads share it.
        return dict(zip(self._names, np.round(table @ (weights @ shocked), 8).tolist(), strict=True))


def _is_flat_bond(exposure: Exposure) -> bool:
    return exposure.type == "bond" and exposure.model is None


def unmatched_note(unmatched: Sequence[str]) -> str:
    return f"Nothing in the book matches {listed(unmatched)}."
