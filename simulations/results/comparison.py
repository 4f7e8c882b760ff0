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
    """By design: `costs`, `spill_mwh`, `lost_load_mwh`, `shortfall_mwh` and `shortfall_hours`."""
    accounts: pd.DataFrame
    """The ledger by design and account, on the same footing as `costs`."""
    bounds: tuple[str, ...] = ()
    """The designs that saw the realized wind. They are lower bounds, and never the default baseline."""

    @property
    def costs(self) -> pd.DataFrame:
        """$ by design: `energy`, `reserve`, `balancing` (with lost load) and `total`."""
        return self.summary[list(COSTS)]

    @abstractmethod
    def _difference(self, design: str, baseline: str) -> tuple[float, float, float]: ...

    def baseline_name(self, baseline: str | None) -> str:
        if baseline is None:
            markets = self.summary["total"].drop(list(self.bounds))
            return str((markets if len(markets) else self.summary["total"]).idxmin())
        if baseline not in self.summary.index:
            raise InputError(
                f"baseline: no design {baseline!r} here{suggestion(baseline, self.summary.index)}"
            )
        return baseline

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """Each design's total less the baseline's (by default the cheapest), with a paired 95% interval."""
        baseline = self.baseline_name(baseline)
        return difference_table(
            {name: self._difference(name, baseline) for name in self.summary.index}, baseline
        )

    def gains(
        self, baseline: str | None = None, *, by: str | Sequence[str] = ("kind", "area", "technology")
    ) -> pd.DataFrame:
        """$ that each group of accounts gains under each design, against the baseline. A column a design.

        A column sums to what that design saves in operating cost.
        """
        keys = [by] if isinstance(by, str) else list(by)
        for key in set(keys) - set(ACCOUNT):
            raise InputError(f"gains: cannot group by {key!r}{suggestion(key, ACCOUNT)}")
        profit = self.accounts.pivot_table("profit", keys, "design", "sum", fill_value=0.0)[
            list(self.summary.index)
        ]
        return profit.sub(profit[self.baseline_name(baseline)], axis=0)

    def warn(self) -> None:
        """Warn of each design that had infeasible hours."""
        for design, row in self.summary[self.summary["shortfall_mwh"] > 0].iterrows():
            warnings.warn(
                f"{design}: infeasible in {row['shortfall_hours']:g} hour(s), and cleared with shortfalls of "
                f"{row['shortfall_mwh']:,.1f} MWh in all; the costs count lost load but no penalty for them",
                TielineWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>\n{self.summary.round(2).to_string()}"
