"""What runs and expectations have in common: costs by design, their differences, and who gains."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence

import pandas as pd

from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.results.measures import COSTS
from tieline.simulations.results.statistics import difference_table

ACCOUNT = ["account", "kind", "area", "technology", "owner"]


class Comparison(ABC):
    summary: pd.DataFrame
    """By design: `costs`, lost load and the like, and the `full_cost`, with `penalty` and `drawdown`."""
    accounts: pd.DataFrame
    """The ledger by design and account, on the same footing as `costs`."""
    bounds: tuple[str, ...] = ()
    """The designs that saw the realized wind. They are lower bounds, and never the default baseline."""
    currency = "$"

    @property
    def costs(self) -> pd.DataFrame:
        """$ by design: `energy`, `reserve`, `balancing` (with lost load) and `total`."""
        return self.summary[list(COSTS)]

    @abstractmethod
    def _difference(self, design: str, baseline: str) -> tuple[float, float, float]: ...

    def baseline_name(self, baseline: str | None, *, expected: bool = False) -> str:
        if baseline is None:
            costs = self.summary["expected_full_cost" if expected else "full_cost"]
            markets = costs.drop(list(self.bounds))
            return str((markets if len(markets) else costs).idxmin())
        if baseline not in self.summary.index:
            raise InputError(
                f"baseline: no design {baseline!r} here{suggestion(baseline, self.summary.index)}"
            )
        return baseline

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """Each design's full cost less the baseline's, by default the least, with a paired 95% interval."""
        baseline = self.baseline_name(baseline)
        return difference_table(
            {name: self._difference(name, baseline) for name in self.summary.index}, baseline
        )

    def gains(
        self,
        baseline: str | None = None,
        *,
        by: str | Sequence[str] = ("kind", "area", "technology"),
        expected: bool = False,
    ) -> pd.DataFrame:
        """$ that each group of accounts gains under each design, against the baseline. A column a design.

        A column sums to what that design saves in operating cost. With `expected`, balancing is in
        expectation.
        """
        keys = [by] if isinstance(by, str) else list(by)
        for key in set(keys) - set(ACCOUNT):
            raise InputError(f"gains: cannot group by {key!r}{suggestion(key, ACCOUNT)}")
        column = "expected_profit" if expected else "profit"
        if column not in self.accounts:
            raise InputError("these results have no expectation; run them with expectation.draws above 0")
        by_design = self.accounts.groupby([*keys, "design"])[column].sum(min_count=1)
        profit = by_design.unstack(fill_value=0.0)[list(self.summary.index)]
        return profit.sub(profit[self.baseline_name(baseline, expected=expected)], axis=0)

    def warn(self) -> None:
        """Warn of each design that had infeasible hours."""
        for design, row in self.summary[self.summary["shortfall_mwh"] > 0].iterrows():
            warnings.warn(
                f"{design}: infeasible in {row['shortfall_hours']:g} hour(s), and cleared with shortfalls of "
                f"{row['shortfall_mwh']:,.1f} MWh in all; their penalty counts only in the ranking",
                TielineWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>\n{self.summary.round(2).to_string()}"
