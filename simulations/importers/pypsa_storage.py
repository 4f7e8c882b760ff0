"""PyPSA's storage units and stores."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tieline.agents.assets import Generator, Storage
from tieline.simulations.importers.pypsa_parts import UNBOUNDED_MW, Parts, scaled
from tieline.simulations.importers.pypsa_source import Source

STEADY = ("p_max_pu", "p_min_pu", "efficiency_store", "efficiency_dispatch", "marginal_cost", "standing_loss")


def storage_units(source: Source, parts: Parts) -> Iterator[Storage | Generator]:
    """A unit with no room is a generator that follows its inflow."""
    notes, component = source.notes, "storage_units"
    table = source.static(
        component, "bus", "carrier", "max_hours", "state_of_charge_initial", "cyclic_state_of_charge"
    ).assign(
        p_nom=source.nominal(component, "p_nom"), **{name: source.steady(component, name) for name in STEADY}
    )
    inflows = source.hourly(component, "inflow")
    for key, row in table.iterrows():
        place, energy = f"{component}, {key!r}", scaled(row["p_nom"], row["max_hours"])
        inflow, power = inflows[key].clip(lower=0), row["p_nom"] * row["p_max_pu"]
        notes.warn("Negative inflow", [key] * bool(inflows[key].min() < 0))
        notes.warn(
            "Charging that stores nothing",
            [key] * bool(row["p_min_pu"] and row["p_nom"] and not (energy and row["efficiency_store"])),
        )
        if not energy and not inflow.any():
            notes.leave_out("Storage units that cannot store energy", [key])
            continue
        name = parts.name("asset", component, key)
        if not energy:
            output = (inflow * row["efficiency_dispatch"]).clip(upper=power)
            parts.keep_if_varying("availability", name, output)
            notes.assume(
                "A storage unit with no room is a generator that uses its inflow as it arrives", [name]
            )
            fields = {"bus": row["bus"], "technology": row["carrier"], "price": row["marginal_cost"]}
            yield from notes.make(
                Generator, place, name=name, capacity_mw=parts.peak(output, place), **fields
            )
            continue
        _note_loss(source, name, row["standing_loss"])
        yield from notes.make(
            Storage,
            place,
            name=name,
            bus=row["bus"],
            technology=row["carrier"] or "Storage",
            power_mw=power,
            charge_mw=0.0 - row["p_nom"] * row["p_min_pu"] * bool(row["efficiency_store"]),
            charge_efficiency=row["efficiency_store"] or 1.0,
            discharge_efficiency=row["efficiency_dispatch"],
            wear_cost=row["marginal_cost"],
            **_level(
                parts,
                name,
                energy,
                row["state_of_charge_initial"],
                row["standing_loss"],
                row["cyclic_state_of_charge"],
                inflow,
            ),
        )


def stores(source: Source, parts: Parts) -> Iterator[Storage]:
    notes = source.notes
    table = source.static("stores", "bus", "carrier", "e_initial", "e_cyclic").assign(
        e_nom=source.nominal("stores", "e_nom"),
        **{name: source.steady("stores", name) for name in ("e_min_pu", "e_max_pu", "standing_loss")},
    )
    for key, row in table.iterrows():
        energy, floor = (
            scaled(row["e_nom"], row["e_max_pu"] - row["e_min_pu"]),
            scaled(row["e_nom"], row["e_min_pu"]),
        )
        if not 0 < energy <= 1e9:
            if row["e_nom"] or row["e_initial"]:
                notes.warn("Stores with no room, or with no limit", [key])
            else:
                notes.leave_out("Stores of no size", [key])
            continue
        name, initial = parts.name("asset", "stores", key), row["e_initial"] - floor
        notes.assume("A store is storage that can fill or empty in an hour, with no loss in doing so", [name])
        notes.warn(
            "standing_loss of the energy below e_min_pu", [name] * bool(floor and row["standing_loss"])
        )
        _note_loss(source, name, row["standing_loss"])
        yield from notes.make(
            Storage,
            f"stores, {key!r}",
            name=name,
            bus=row["bus"],
            technology="Storage" if row["carrier"] in ("", "AC", "DC") else row["carrier"],
            power_mw=min(energy, UNBOUNDED_MW),
            **_level(
                parts,
                name,
                energy,
                initial,
                row["standing_loss"],
                row["e_cyclic"],
                pd.Series(0.0, source.hours),
            ),
        )


def _note_loss(source: Source, name: str, loss: float) -> None:
    source.notes.approximate(
        "standing_loss applies from hour to hour, and not from snapshot to snapshot",
        [name] * bool(loss and not source.snapshots.are_hours),
    )


def _level(
    parts: Parts, name: str, energy: float, initial: float, loss: float, cyclic: bool, inflow: pd.Series
) -> dict[str, Any]:
    """The fields of a store's level. PyPSA's initial level loses nothing in the first snapshot."""
    is_inside = 0 <= initial <= energy
    parts.notes.approximate(
        "The initial level is moved into the store's range", [name] * (not is_inside and not cyclic)
    )
    initial = min(max(initial, 0.0), energy)
    kept = 1 - loss if loss < 1 and not cyclic else 1.0
    if initial > kept * energy:
        inflow = inflow.copy()
        inflow.iloc[0] += initial - kept * energy
    parts.keep_if_varying("storage_inflow", name, inflow)
    return {
        "energy_mwh": energy,
        "initial_share": min(initial / kept / energy, 1.0),
        "end_share": None if cyclic else 0.0,
        "cyclic": bool(cyclic),
        "loss_per_hour": loss,
        "inflow_mw": inflow.min(skipna=False),
    }
