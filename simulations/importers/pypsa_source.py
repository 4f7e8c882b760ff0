"""A PyPSA network's tables by the hour, and notes on the attributes that the importer did not read."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations import limits
from tieline.simulations.errors import InputError
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.pypsa_snapshots import read_snapshots

FOLDED_IN = {
    "buses": ("carrier",),
    "lines": ("x", "r", "type", "num_parallel"),
    "transformers": ("x", "r", "type", "num_parallel", "tap_ratio"),
}
"""What PyPSA folds into the reactance."""
NO_BEARING = frozenset({
    "type", "carrier", "x", "y", "unit", "location", "control", "v_nom", "v_mag_pu_set", "v_mag_pu_min",
    "v_mag_pu_max", "q_set", "g", "b", "length", "terrain_factor", "tap_side", "tap_position", "build_year",
    "lifetime", "weight", "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "efficiency",
    "e_initial_per_period", "e_cyclic_per_period", "state_of_charge_initial_per_period",
    "cyclic_state_of_charge_per_period", "color", "nice_name", "max_growth", "max_relative_growth",
})  # fmt: skip
"""Attributes that change no cost of a linear dispatch, in one period and with nothing built."""
LIBRARIES = frozenset({"line_types", "transformer_types", "sub_networks"})
IGNORED_BY_PYPSA = frozenset({"shapes", "shunt_impedances"})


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
        self.curves_read: set[tuple[str, str]] = set()
        self.snapshots = read_snapshots(network, notes)
        self.hours = self.snapshots.hours

    def static(self, component: str, *attributes: str) -> pd.DataFrame:
        """The active rows of a component. `attributes` are those that the caller takes care of."""
        self.read[component] |= {*attributes, *FOLDED_IN.get(component, ()), "active"}
        table = self.network.components[component].static
        return table[table["active"].astype(bool)] if "active" in table else table

    def hourly(self, component: str, attribute: str) -> pd.DataFrame:
        """An attribute that may vary, with a row an hour and a column for each active component."""
        table, snapshots = self.static(component, attribute), self.snapshots
        limits.require(f"{component}, values of {attribute}", snapshots.steps * len(table), limits.CELLS)
        dense = np.tile(table.reindex(columns=[attribute]).to_numpy(float).T, (len(snapshots.repeats), 1))
        varying = self.network.components[component].dynamic.get(attribute, pd.DataFrame())
        names = table.index.intersection(varying.columns)
        if len(names):
            dense[:, table.index.get_indexer(names)] = varying[names].reindex(self.network.snapshots)
        steps = dense.repeat(snapshots.repeats, axis=0).reshape(
            len(self.hours), snapshots.an_hour, len(table)
        )
        varies = np.ptp(steps, axis=1) > 0
        self.notes.approximate(
            "Values that change within an hour are averaged",
            [f"{attribute} of {component}"] * bool(varies.any()),
        )
        values = np.where(np.ptp(steps, axis=1) == 0, steps[:, 0], steps.mean(axis=1))
        return pd.DataFrame(values, index=self.hours, columns=table.index)

    def steady(self, component: str, attribute: str) -> pd.Series:
        """An attribute that Tieline holds constant: if it varies, its mean stands for it."""
        values = self.hourly(component, attribute)
        varies = values.nunique(dropna=False) > 1
        self.notes.approximate(
            f"The mean of {attribute} over time stands for every hour, in {component}",
            values.columns[varies],
        )
        return values.mean().where(varies, values.iloc[0]) if values.shape[1] else values.iloc[0]

    def curves(self, component: str, attribute: str) -> dict[str, np.ndarray]:
        """The breakpoints of a piecewise attribute, a row each: output per unit, and the value up to it."""
        self.curves_read.add((component, attribute))
        table = _piecewise(self.network.components[component]).get(attribute, pd.DataFrame())
        return {name: table[name][["p_pu", attribute]].dropna().to_numpy() for name in _curve_names(table)}

    def nominal(self, component: str, attribute: str) -> pd.Series:
        """Installed capacity. An extendable one is its optimum if the network is solved, else the least."""
        bounds = [attribute + end for end in ("_min", "_max", "_set")]
        table = self.static(component, attribute, f"{attribute}_extendable", *bounds)
        is_extendable = table[f"{attribute}_extendable"].astype(bool)
        self.no_bearing(component, bounds, table.index[~is_extendable])
        if self.network.is_solved:
            chosen, words = table[f"{attribute}_opt"], f"{attribute}_opt"
        else:
            chosen = table[attribute].clip(table[bounds[0]], table[bounds[1]])
            chosen = table[bounds[2]].fillna(chosen) if bounds[2] in table else chosen
            words = f"{bounds[2]}, or their {attribute} within {bounds[0]} and {bounds[1]}"
        self.notes.approximate(
            f"Nothing is built or paid for: {component} with {attribute}_extendable keep their {words}",
            table.index[is_extendable],
        )
        return chosen.where(is_extendable, table[attribute]).clip(lower=0)

    def no_bearing(self, component: str, attributes: Iterable[str], names: pd.Index) -> None:
        """Note the attributes that are set, though PyPSA's dispatch of these components ignores them."""
        if found := [name for name in attributes if self.setting(component, name).isin(names).any()]:
            self.notes.leave_out(f"Attributes of {component} that change no cost ({', '.join(found)})")

    def dropped(self, component: str, attributes: Iterable[str], names: pd.Index) -> None:
        """Warn of the attributes that are set for these components."""
        for attribute in attributes:
            self.notes.warn(
                f"{attribute} of {component}", self.setting(component, attribute).intersection(names)
            )

    def setting(self, component: str, attribute: str) -> pd.Index:
        """The components whose attribute is not at its default."""
        source = self.network.components[component]
        if attribute not in source.static or attribute not in source.defaults.index:
            return pd.Index([])
        default, values = source.defaults.at[attribute, "default"], source.static[attribute]
        varying = source.dynamic.get(attribute, pd.DataFrame())
        is_set = values.notna() & (values != default) & (values.astype(str) != "")
        is_set |= values.index.isin(varying.columns[(varying.notna() & (varying != default)).any()])
        return values.index[is_set]

    def report_the_rest(self) -> None:
        """Note each component that was not read, and each unread attribute that is not at its default."""
        for component in self.network.components.values():
            name, table = component.list_name, component.static
            if name in LIBRARIES:
                continue
            if name not in self.read:
                tell = self.notes.leave_out if name in IGNORED_BY_PYPSA else self.notes.warn
                tell(f"All {name}", table.index)
                continue
            active = self.static(name).index
            self.notes.leave_out(f"Inactive {name}", table.index.difference(active))
            inputs = component.defaults.index[component.defaults["status"].str.startswith("Input")]
            unread = inputs.difference([*self.read[name], "name"])
            self.no_bearing(name, unread[unread.isin(NO_BEARING)], active)
            self.dropped(name, unread[~unread.isin(NO_BEARING)], active)
            for attribute, curves in _piecewise(component).items():
                if (name, attribute) not in self.curves_read:
                    is_free = attribute in NO_BEARING and attribute not in self.read[name]
                    tell = self.notes.leave_out if is_free else self.notes.warn
                    tell(f"Piecewise {attribute} of {name}", active.intersection(_curve_names(curves)))


def _piecewise(component: Any) -> dict[str, pd.DataFrame]:
    """Older releases of PyPSA have no piecewise attributes."""
    return getattr(component, "piecewise", {})


def _curve_names(curves: pd.DataFrame) -> list[str]:
    return list(curves.columns.unique(0))
