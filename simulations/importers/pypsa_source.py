"""A PyPSA network's tables by the hour, and notes on the attributes that the importer did not read."""

import os
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations import limits
from tieline.simulations.errors import InputError
from tieline.simulations.importers.notes import Notes

HOUR = pd.Timedelta(hours=1)
NO_BEARING = frozenset({
    "name", "type", "carrier", "x", "y", "unit", "location", "control", "v_nom", "v_mag_pu_set",
    "v_mag_pu_min", "v_mag_pu_max", "q_set", "r", "g", "b", "length", "terrain_factor", "num_parallel",
    "tap_ratio", "tap_side", "tap_position", "build_year", "lifetime", "weight",
})  # fmt: skip
"""Attributes that do not bear on a linear dispatch, or that PyPSA folds into the reactance."""
DESCRIPTIVE = frozenset({"carriers", "line_types", "transformer_types", "shapes", "sub_networks"})


def open_network(source: Any) -> Any:
    """The network itself, or the one in a netCDF file or a CSV folder."""
    try:
        import pypsa
    except ImportError:
        raise InputError(
            'the importer needs PyPSA; in a clone of Tieline, run: pip install ".[pypsa]"'
        ) from None
    if isinstance(source, pypsa.Network):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"found {type(source).__name__}; expected a pypsa.Network, a netCDF file or a CSV folder"
        )
    path = Path(source)
    if not ((path / "buses.csv").is_file() or (path.is_file() and path.suffix == ".nc")):
        raise InputError(f"{source}: expected a netCDF file (.nc), or a CSV folder with a buses.csv")
    for file in path.glob("*.csv") if path.is_dir() else [path]:
        limits.require(f"{file.name}, size in bytes", file.stat().st_size, limits.FILE_BYTES)
    try:
        if path.is_file():
            _check_unpacked_size(path)
        with (
            pypsa.option_context("general.allow_network_requests", False),  # it would look for updates
            warnings.catch_warnings(action="ignore", category=FutureWarning),  # about PyPSA's own API
        ):
            return pypsa.Network(path.resolve())
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in pandas, xarray, netCDF or PyPSA itself
        raise InputError(f"{source}: PyPSA cannot read it: {error}") from None


def _check_unpacked_size(path: Path) -> None:
    import xarray

    with xarray.open_dataset(path, decode_cf=False) as data:
        for name, variable in data.variables.items():
            limits.require(f"{path.name}, values in {name}", variable.size, limits.CELLS)


class Source:
    """Hands out a network's attributes, and remembers which, so that the others can be reported."""

    def __init__(self, network: Any, notes: Notes) -> None:
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            raise InputError("the network has investment periods or scenarios; expected a single one of each")
        network.calculate_dependent_values()
        self.network, self.notes = network, notes
        self.read: dict[str, set[str]] = defaultdict(set)
        self.hours, self.repeats, self.averaged = _hours(network, notes)

    def static(self, component: str, *attributes: str) -> pd.DataFrame:
        """The active rows of a component. `attributes` are those that the caller takes care of."""
        self.read[component] |= {*attributes, "active"}
        table = self.network.components[component].static
        return table[table["active"].astype(bool)] if "active" in table else table

    def hourly(self, component: str, attribute: str) -> pd.DataFrame:
        """An attribute that may vary, with a row an hour and a column for each active component."""
        names = self.static(component, attribute).index
        cells = len(self.network.snapshots) * self.repeats * len(names)
        limits.require(f"{component}, values of {attribute}", cells, limits.CELLS)
        dense = self.network.get_switchable_as_dense(self.network.components[component].name, attribute)
        values = dense[names].to_numpy(float).repeat(self.repeats, axis=0)
        values = values.reshape(len(self.hours), self.averaged, len(names)).mean(axis=1)
        return pd.DataFrame(values, index=self.hours, columns=names)

    def steady(self, component: str, attribute: str) -> pd.Series:
        """An attribute that Tieline holds constant: if it varies, its mean stands for it."""
        values = self.hourly(component, attribute)
        varies = values.max() > values.min()
        self.notes.assume(
            f"The mean of {attribute} over time stands for every hour, in {component}",
            values.columns[varies],
        )
        return values.mean().where(varies, values.iloc[0]) if values.shape[1] else values.iloc[0]

    def nominal(self, component: str, attribute: str) -> pd.Series:
        """Installed capacity. That of an extendable component is its optimum, if the network is solved."""
        table = self.static(component, *(attribute + end for end in ("", "_extendable", "_min", "_max")))
        is_extendable = table[f"{attribute}_extendable"].astype(bool)
        chosen = f"{attribute}_opt" if self.network.is_solved else attribute
        self.notes.assume(
            f"Nothing is built: extendable {component} keep their {chosen}", table.index[is_extendable]
        )
        return table[chosen].where(is_extendable, table[attribute]).clip(lower=0)

    def report_the_rest(self) -> None:
        """Note each component that was not read, and each unread attribute that is not at its default."""
        for component in self.network.components.values():
            name, table = component.list_name, component.static
            if name in DESCRIPTIVE:
                continue
            if name not in self.read:
                self.notes.leave_out(f"All {name}", table.index)
                continue
            active = self.static(name)
            self.notes.leave_out(f"Inactive {name}", table.index.difference(active.index))
            inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
            for attribute in inputs.index.difference([*self.read[name], *NO_BEARING]).intersection(
                table.columns
            ):
                default, values = inputs.at[attribute, "default"], active[attribute]
                is_set = values.notna() & (values != default) & (values.astype(str) != "")
                varies = active.index.isin(component.dynamic.get(attribute, pd.DataFrame()).columns)
                self.notes.leave_out(f"{attribute} of {name}", active.index[is_set | varies])


def _hours(network: Any, notes: Notes) -> tuple[pd.Index, int, int]:
    """The case's hours, how many hours each snapshot fills, and how many snapshots make an hour."""
    snapshots, repeats, averaged = network.snapshots, 1, 1
    is_timed = isinstance(snapshots, pd.DatetimeIndex)
    steps = set(snapshots[1:] - snapshots[:-1]) or {HOUR} if is_timed else set()
    step = steps.pop() if len(steps) == 1 else pd.Timedelta(0)
    if step >= HOUR and not step % HOUR:
        repeats = step // HOUR
    elif step > pd.Timedelta(0) and not HOUR % step and not len(snapshots) % (HOUR // step):
        averaged = HOUR // step
    else:
        is_timed = False
    count = len(snapshots) * repeats // averaged
    limits.require("snapshots, hours", count, limits.HOURS)
    for note, applies in (
        (f"Each snapshot is repeated for its {repeats} hours", repeats > 1),
        (f"Every {averaged} snapshots are averaged to an hour", averaged > 1),
        ("Snapshots are taken in order, as hours 0, 1, 2 and so on", not is_timed and count > 1),
    ):
        if applies:
            notes.assume(note)
    if not np.allclose(network.snapshot_weightings["objective"], repeats / averaged):
        notes.leave_out("Snapshot weightings: every hour counts once")
    hours = pd.date_range(snapshots[0], periods=count, freq="h") if is_timed else pd.RangeIndex(count)
    return hours, repeats, averaged
