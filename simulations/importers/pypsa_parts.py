"""What the converters of PyPSA's components gather beside their records."""

from collections import defaultdict

import pandas as pd

from tieline.simulations.importers.notes import Notes

UNBOUNDED_MW = 1e6
SNAPSHOT_NOTE = "Ramp limits and least times up and down go by the snapshot, and are scaled to hours"


class Parts:
    """Unique names, the columns of each series, and what is fixed at a bus."""

    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.series: dict[str, dict[str, pd.Series]] = defaultdict(dict)
        self.fixed_load: list[tuple[str, pd.Series]] = []
        self._taken: dict[str, set[str]] = defaultdict(set)

    def name(self, group: str, component: str, name: str) -> str:
        """PyPSA's names are unique within a component, and Tieline's among all lines or all assets."""
        unique = name
        while unique in self._taken[group]:
            unique = f"{component.removesuffix('s')} {unique}"
        self.notes.assume("Names that two components share get a prefix", [unique] * (unique != name))
        self._taken[group].add(unique)
        return unique

    def peak(self, values: pd.Series, place: str) -> float:
        if values.isna().any():
            self.notes.problems.append(
                f"{place}: its hourly limit is NaN in some snapshots; expected numbers"
            )
        return float(values.max())

    def keep_if_varying(self, series: str, name: str, values: pd.Series) -> None:
        if values.max() > values.min():
            self.series[series][name] = values


def scaled(rating: float, share: float) -> float:
    """An infinite rating times a share of 0 is 0."""
    return rating * share if share else 0.0
