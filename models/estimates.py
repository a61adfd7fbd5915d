"""What a plain fit and the CAPM's have in common: the table of estimates, its summary and its plot."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tailwatch.models.dates import Dates, dates_of
from tailwatch.printout import Displayed, Printout, p_value_text

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = (0.95, 0.975, 0.99)
_Z_95 = 1.959963984540054


class Estimates(Displayed):
    """As in `arch`, t and p-values use the robust errors. All are NaN for a parameter that has no error."""

    if TYPE_CHECKING:
        params: Any
        std_errors: Any
        robust_std_errors: Any
        spec: Any
        aic: Any
        bic: Any
        loglik: float
        observations: int
        refusal: str | None
        dates: Dates | None
        forecast: Any
        conditional_volatility: Any
        resid: Any
        std_resid: Any

    @property
    def tvalues(self) -> dict[str, float]:
        errors = self.robust_std_errors
        return {name: value / (errors.get(name) or math.nan) for name, value in self.params.items()}

    @property
    def pvalues(self) -> dict[str, float]:
        """Two-sided, against a value of 0."""
        return {name: math.erfc(abs(t) / math.sqrt(2)) for name, t in self.tvalues.items()}

    @property
    def estimates(self) -> "pd.DataFrame":
        """A row for each parameter. `lower` and `upper` bound its 95% interval."""
        import pandas as pd

        errors = {"std_error": self.std_errors, "robust_std_error": self.robust_std_errors}
        columns = {"estimate": self.params, **errors, "t": self.tvalues, "p_value": self.pvalues}
        table = pd.DataFrame(columns, index=list(self.params), dtype=float)
        reach = _Z_95 * table["robust_std_error"]
        return table.assign(lower=table["estimate"] - reach, upper=table["estimate"] + reach)

    def summary(self) -> Printout:
        """The estimates, and the next session's forecast for a long position."""
        out = Printout()
        self._add_in_full(out)
        if self.refusal:
            out.paragraph(f"The fit is refused, so its forecasts must not be used. {self.refusal}")
        else:
            ahead = [self.forecast(level) for level in _LEVELS]
            add_next_session(out, ahead[0].mean, ahead[0].volatility, ahead)
        return out

    def plot(self) -> Any:
        """A matplotlib figure of the residuals, the volatility and the standardised residuals."""
        from tailwatch.plots import fit_plot

        title = f"{self.spec}{' (refused)' * bool(self.refusal)}"
        residuals = self.resid
        days = dates_of(residuals) or range(len(residuals))
        return fit_plot(title, days, residuals, self.conditional_volatility, self.std_resid)

    def _add_in_full(self, out: Printout) -> None:
        add_estimates(out, self)

    def _remarks(self) -> list[str]:
        """How to read the table, and why it lacks any figure."""
        lacking = [name for name, t in self.tvalues.items() if math.isnan(t)]
        if not self.params:
            return ["No parameter is estimated."]
        if len(lacking) == len(self.params):
            return ["There are no standard errors: the likelihood has no smooth maximum inside the bounds."]
        remarks = ["t and p-values use the robust errors."]
        if lacking:
            remarks.append(f"No error exists for {', '.join(lacking)}: on a bound, or without effect there.")
        return remarks


def add_estimates(out: Printout, fit: Estimates, lead: str = "", ranges: str | None = None) -> None:
    """`lead` starts the title, and `ranges` is a sentence on them."""
    span = f", {fit.dates[-fit.observations]} to {fit.dates[-1]}" if fit.dates else ""
    out.title(f"{lead}{fit.spec} on {fit.observations:,} returns{span}")
    if ranges:
        out.paragraph(ranges)
    out.gap()
    if getattr(fit.spec, "is_auto", False):
        out.table(["member", "weight"], ([name, f"{weight:.4f}"] for name, weight in fit.params.items()))
        out.gap()
    elif fit.params:
        t, p = fit.tvalues, fit.pvalues
        # The optimiser reaches a bound of 0 only to rounding.
        values = {name: 0 if math.isnan(t[name]) and abs(v) < 1e-15 else v for name, v in fit.params.items()}
        columns = values, fit.std_errors, fit.robust_std_errors
        rows = (
            [
                name,
                *(figure_text(column.get(name, math.nan)) for column in columns),
                *(figure_text(t[name], ".2f"), p_value_text(p[name])),
            ]
            for name in fit.params
        )
        out.table(["parameter", "estimate", "std error", "robust", "t", "p-value"], rows)
        out.gap()
    for remark in fit._remarks():
        out.line(remark)
    out.paragraph(f"log-likelihood {fit.loglik:.4f}   AIC {fit.aic:.3f}   BIC {fit.bic:.3f}")


def add_next_session(out: Printout, mean: float, volatility: float, levels: Iterable[Any]) -> None:
    out.title(f"Next session: mean {figure_text(mean)}, volatility {figure_text(volatility)}")
    add_losses(out, list(levels))


def add_losses(out: Printout, levels: list[Any]) -> None:
    """Each has a level, a side, a VaR and an ES, and perhaps those in money."""
    in_money = getattr(levels[0], "var_money", None) is not None
    rows = (
        [f"{f.level * 100:g}%", f.side, figure_text(f.var), figure_text(f.es)]
        + ([f"{f.var_money:,.2f}", f"{f.es_money:,.2f}"] if in_money else [])
        for f in levels
    )
    out.table(["level", "side", "VaR", "ES", *["VaR in money", "ES in money"] * in_money], rows, 2)


def figure_text(value: float, form: str = ".6g") -> str:
    return format(value, form) if math.isfinite(value) else "-"
