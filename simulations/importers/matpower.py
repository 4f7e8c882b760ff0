"""MATPOWER cases, with the conventions of its DC optimal power flow."""

import os
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from math import degrees, inf, isfinite
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from tieline.agents.assets import Generator
from tieline.networks.components import BASE_MVA, Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.importers import costs
from tieline.simulations.importers.matpower_file import MatpowerFile, read_matpower
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions

ISOLATED = 4
PIECEWISE, POLYNOMIAL = 1, 2
UNBOUNDED_MW = 1e6
RAMPS_AN_HOUR = {"RAMP_30": 2, "RAMP_10": 6, "RAMP_AGC": 60}
READ = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "GS", "BUS_AREA"),
    "gen": ("GEN_BUS", "GEN_STATUS", "PMAX", "PMIN", *RAMPS_AN_HOUR),
    "branch": ("F_BUS", "T_BUS", "BR_X", "RATE_A", "TAP", "SHIFT", "BR_STATUS", "ANGMIN", "ANGMAX"),
    "dcline": ("F_BUS", "T_BUS", "BR_STATUS", "PMIN", "PMAX", "LOSS0", "LOSS1"),
}
LABELS = ("areas", "genfuel", "gentype")
RAMP_NOTE = "The hourly ramp limit is 2 RAMP_30, else 6 RAMP_10, else 60 RAMP_AGC (--no-ramps drops it)"


Options = CommonOptions


def convert(source: str | os.PathLike, notes: Notes, options: Options) -> Case:
    """The case in a `.m` file. Its ramp rates bear only on runs of several hours."""
    file = read_matpower(Path(source))
    grid = _Grid(file, notes)
    lines = [*grid.branches(), *grid.dc_lines()]
    units = list(grid.generators(options))
    network = notes.network(list(grid.buses()), lines, file.label)
    notes.assume("The DC power flow holds, with reactance x times the tap ratio, and RATE_A as the limit")
    for name, table in file.tables.items():
        unread = table.drop(columns=list(READ.get(name, table.columns)), errors="ignore").fillna(0)
        if columns := ", ".join(map(str, unread.columns[unread.any()])):
            notes.leave_out(f"Columns of mpc.{name} that a DC optimal power flow does not use ({columns})")
    notes.leave_out(
        "Costs of reactive power", ["mpc.gencost"] * (len(file.tables["gencost"]) > len(file.tables["gen"]))
    )
    for name in file.other_fields:
        if name in LABELS or name.endswith("_name"):
            notes.leave_out("Labels in the file", [f"mpc.{name}"])
        else:
            notes.warn("Other fields of the file", [f"mpc.{name}"])
    return costs.windless(Case(name=Path(source).stem, network=network, assets=units), notes)


class _Grid:
    """Reads the tables. Whatever is fixed at a bus is gathered in `load`, so `buses` comes last."""

    def __init__(self, file: MatpowerFile, notes: Notes) -> None:
        self.file, self.notes = file, notes
        table = file.tables["bus"]
        self.load = {_name(row.BUS_I): row.PD + row.GS for row in table.itertuples()}
        self.isolated = {_name(number) for number in table.BUS_I[table.BUS_TYPE == ISOLATED]}
        self.seen: Counter[str] = Counter()

    def _rows(self, table: str, status: str, *ends: str) -> Iterator[tuple[Any, str, list[str]]]:
        """The rows that are in service, each with its place and its buses."""
        for row in self.file.tables[table].itertuples():
            place = f"{self.file.label}, mpc.{table}, row {row.Index}"
            buses = [_name(getattr(row, end)) for end in ends]
            if unknown := [bus for bus in buses if bus not in self.load]:
                self.notes.problems.append(f"{place}: unknown bus {unknown[0]}; expected one in mpc.bus")
            elif getattr(row, status) <= 0 or self.isolated.intersection(buses):
                self.notes.leave_out(f"Rows of mpc.{table} that are out of service", [row.Index])
            elif len(set(buses)) < len(buses):
                self.notes.leave_out(f"Rows of mpc.{table} that join a bus to itself", [row.Index])
            else:
                yield row, place, buses

    def _unique(self, name: str) -> str:
        self.seen[name] += 1
        return name if self.seen[name] == 1 else f"{name}_{self.seen[name]}"

    def buses(self) -> Iterator[Bus]:
        for row in self.file.tables["bus"].itertuples():
            name, place = _name(row.BUS_I), f"{self.file.label}, mpc.bus, row {row.Index}"
            if name in self.isolated:
                self.notes.leave_out("Isolated buses (type 4), with their load", [name])
                continue
            self.notes.assume("Shunt conductance counts as load, at buses", [name] * bool(row.GS))
            self.notes.assume("Negative load is a fixed injection, at buses", [name] * (row.PD < 0))
            load_mw = round(self.load[name], 9)
            yield from self.notes.make(Bus, place, name=name, area=_name(row.BUS_AREA), load_mw=load_mw)

    def branches(self) -> Iterator[Line]:
        for row, place, (start, end) in self._rows("branch", "BR_STATUS", "F_BUS", "T_BUS"):
            name = self._unique(f"{start}-{end}")
            self.notes.assume("A rating of 0 means no limit", [name] * (row.RATE_A == 0))
            reactance = row.BR_X * (row.TAP or 1.0) * (BASE_MVA / self.file.base_mva)
            least, most = _angle_limits(row)
            reach = degrees(abs(reactance) * row.RATE_A / BASE_MVA) or inf
            if least > row.SHIFT - reach or most < row.SHIFT + reach:
                self.notes.warn("Limits on angle differences (ANGMIN, ANGMAX)", [name])
            elif (least, most) != (-inf, inf):
                self.notes.leave_out("Limits on angle differences that RATE_A already keeps", [name])
            yield from self.notes.make(
                Line,
                place,
                name=name,
                from_bus=start,
                to_bus=end,
                kind="ac",
                capacity_mw=row.RATE_A or inf,
                reactance_pu=reactance,
                phase_shift_deg=row.SHIFT,
            )

    def dc_lines(self) -> Iterator[Line]:
        for row, place, (start, end) in self._rows("dcline", "BR_STATUS", "F_BUS", "T_BUS"):
            name = self._unique(f"dc_{start}-{end}")
            forced = max(row.PMIN, 0) + min(row.PMAX, 0)
            self.load[start] += forced
            self.load[end] += row.LOSS0 - forced * (1 - row.LOSS1)
            for note, applies in (
                (
                    "A DC line's least flow is booked as load at its ends, and the link carries the rest",
                    forced,
                ),
                ("A DC line's constant loss is load at its receiving end", row.LOSS0),
            ):
                self.notes.assume(note, [name] * bool(applies))
            self.notes.approximate(
                "A DC line loses the same share both ways; MATPOWER gains backwards",
                [name] * bool(row.LOSS1 and row.PMIN < 0),
            )
            yield from self.notes.make(
                Line,
                place,
                name=name,
                from_bus=start,
                to_bus=end,
                kind="hvdc",
                capacity_mw=row.PMAX - forced,
                reverse_capacity_mw=None if row.PMIN == -row.PMAX else forced - row.PMIN,
                loss_share=row.LOSS1,
            )

    def generators(self, options: Options) -> Iterator[Generator]:
        count, curves = len(self.file.tables["gen"]), self.file.tables["gencost"].to_numpy()
        if len(curves) not in (count, 2 * count):
            self.notes.problems.append(
                f"{self.file.label}, mpc.gencost: found {len(curves)} rows; expected {count}"
            )
            return
        if options.commitment:
            self.notes.assume(
                "Every unit in service is on: minimum outputs hold, and constant cost terms count. "
                "When hours clear together, it may stop and start"
            )
        for row, place, (bus,) in self._rows("gen", "GEN_STATUS", "GEN_BUS"):
            name, curve = f"gen_{row.Index:0{len(str(count))}d}", curves[row.Index - 1]
            low, high = (mw if isfinite(mw) else np.sign(mw) * UNBOUNDED_MW for mw in (row.PMIN, row.PMAX))
            if low > high:
                self.notes.problems.append(f"{place}: PMIN {low:g} is above PMAX {high:g}")
                continue
            try:
                points, flat_price = _cost_points(curve, low, high)
            except ValueError as error:
                self.notes.problems.append(f"{place.replace('mpc.gen,', 'mpc.gencost,')}: {error}")
                continue
            least_demand = -min(high, 0)
            self.load[bus] += least_demand
            offer, is_convex = costs.offer([(mw + least_demand, cost) for mw, cost in points], flat_price)
            for note, applies in (
                (f"An infinite output limit is {UNBOUNDED_MW:,.0f} MW", (low, high) != (row.PMIN, row.PMAX)),
                ("A unit with a negative minimum output buys at its offer price", low < 0),
                ("What a unit must always consume is booked as load", least_demand),
                (costs.BLOCKS_NOTE, curve[0] == POLYNOMIAL and len(points) > 2),
            ):
                self.notes.assume(note, [name] * bool(applies))
            self.notes.approximate(costs.HULL_NOTE, [name] * (not is_convex))
            start, stop = curve[1:3].tolist()
            if low < 0 or min(start, stop) < 0:
                self.notes.warn(
                    "Start-up and shut-down costs that are negative, or of units that consume",
                    [name] * bool(start or stop),
                )
                start = stop = 0.0
            if low >= 0 and (low or offer["fixed_cost"] or start or stop):
                offer |= {"minimum_on_mw": low, "start_cost": start, "stop_cost": stop, "initial_hours": 1}
            if (ramp := _hourly_ramp(row)) < high - low:
                offer["ramp_mw_per_hour"] = ramp
                self.notes.assume(RAMP_NOTE, [name] * bool(options.ramps))
            technology = self.file.fuels[row.Index - 1].strip()
            yield from self.notes.make(Generator, place, name=name, bus=bus, technology=technology, **offer)


def _name(number: float) -> str:
    return f"{number:.15g}"


def _angle_limits(row: Any) -> tuple[float, float]:
    """In degrees. A limit of 0 holds unless the other is 0 too, and one of 360 or more is none."""
    least, most = getattr(row, "ANGMIN", 0), getattr(row, "ANGMAX", 0)
    if not (least or most):
        return -inf, inf
    return least if least > -360 else -inf, most if most < 360 else inf


def _hourly_ramp(row: Any) -> float:
    """From the longest period that has a rate. A rate of 0 is one that is not given."""
    rates = (times * getattr(row, column, 0) for column, times in RAMPS_AN_HOUR.items())
    return next((rate for rate in rates if rate > 0), inf)


def _cost_points(curve: np.ndarray, low: float, high: float) -> tuple[list[costs.Point], float]:
    """Points on a row of `gencost`, and its marginal cost at the least output."""
    model, count = curve[0], curve[3]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"found cost model {model:g}; expected 1 (piecewise linear) or 2 (polynomial)")
    size = count * (2 if model == PIECEWISE else 1)
    if not 1 <= size <= len(curve) - 4 or count % 1 or not np.isfinite(curve[4 : 4 + int(size)]).all():
        raise ValueError(f"NCOST is {count:g}; expected the number of points or coefficients that follow")
    numbers = curve[4 : 4 + int(size)].tolist()
    if model == POLYNOMIAL:
        cost = Polynomial(numbers[::-1])
        return costs.polynomial_points(cost, low, high), float(cost.deriv()(low))
    points = list(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
    if len(points) == 1 and low == high:
        return [(low, points[0][1])], 0.0
    if len(points) < 2 or any(end[0] <= start[0] for start, end in pairwise(points)):
        raise ValueError("expected two or more points of rising output")
    return costs.piecewise_points(points, low, high), 0.0
