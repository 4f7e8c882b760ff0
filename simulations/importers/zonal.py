"""An imported case, collapsed to one bus an area."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tieline.simulations.cases.case import Case
from tieline.simulations.cases.load_columns import load_weights
from tieline.simulations.importers.notes import Notes


def collapse(case: Case, notes: Notes) -> Case:
    """The case on `Network.zonal()`, with its assets and load moved to their areas."""
    nodal, zonal = case.network, case.network.zonal()
    area = {bus.name: bus.area for bus in nodal.buses}
    notes.assume(
        "Each area is one bus, and the AC lines between two areas are one transfer of their summed rating"
    )
    inside = [line.name for line, is_tie in zip(nodal.lines, nodal.is_tie, strict=True) if not is_tie]
    notes.leave_out("Lines inside an area", inside)
    shares = case.line_availability
    if shares is not None:
        links = [line.name for line in zonal.lines if line.kind == "hvdc" and line.name in shares]
        notes.leave_out("Hourly ratings of lines that are merged or gone", shares.columns.difference(links))
        shares = shares[links] if links else None
    assets = [asset.replace(bus=area[asset.bus]) for asset in case.assets]
    return replace(case, network=zonal, assets=assets, load=_area_load(case), line_availability=shares)


def _area_load(case: Case) -> pd.DataFrame | None:
    if case.load is None:
        return None
    network = case.network
    weights = load_weights(case.load.columns, network)
    constant = np.where(weights.any(axis=0), 0.0, [bus.load_mw for bus in network.buses])
    members = network.in_area
    load = case.load.to_numpy() @ (weights @ members) + constant @ members
    return pd.DataFrame(load.round(9), index=case.load.index, columns=list(network.areas))
