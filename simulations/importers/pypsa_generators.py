"""PyPSA's generators: dispatchable, committable, or only consuming."""

from collections.abc import Iterator
from math import ceil, inf, isnan
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from tieline.agents.assets import FlexibleDemand, Generator
from tieline.simulations.importers import costs
from tieline.simulations.importers.pypsa_parts import SNAPSHOT_NOTE, UNBOUNDED_MW, Parts
from tieline.simulations.importers.pypsa_source import Source

TIMES = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
SWITCHING_COSTS = {
    "start_cost": "start_up_cost",
    "stop_cost": "shut_down_cost",
    "no_load_cost": "stand_by_cost",
}
SWITCHING = (*TIMES, *SWITCHING_COSTS.values(), "ramp_limit_start_up", "ramp_limit_shut_down")
RAMPS = ("ramp_limit_up", "ramp_limit_down")
FOREVER = 10**6


class Generators:
    """Limits are per unit of `p_nom`, with `p_set` as both of them where it is given."""

    def __init__(self, source: Source, parts: Parts) -> None:
        self.source, self.parts, self.notes = source, parts, source.notes
        table = source.static("generators", "bus", "carrier", "sign", "committable", "p_init", *SWITCHING)
        steady = (*RAMPS, *SWITCHING_COSTS.values(), "marginal_cost_quadratic")
        self.table = table.assign(
            p_nom=source.nominal("generators", "p_nom"),
            **{name: source.steady("generators", name) for name in steady},
        )
        nominal = self.table["p_nom"].clip(upper=UNBOUNDED_MW / self.table["sign"].abs())
        fixed = source.hourly("generators", "p_set") / nominal.where(nominal > 0)
        self.floor, self.upper = (
            fixed.fillna(source.hourly("generators", bound)) for bound in ("p_min_pu", "p_max_pu")
        )
        self.price = source.hourly("generators", "marginal_cost")
        self.curves = source.curves("generators", "marginal_cost")
        self.co2 = source.static("carriers", "co2_emissions")["co2_emissions"]
        source.no_bearing("carriers", ["co2_emissions"], self.co2.index.difference(table["carrier"]))
        source.no_bearing("generators", SWITCHING, table.index[~table["committable"].astype(bool)])

    def __iter__(self) -> Iterator[Generator | FlexibleDemand]:
        self.notes.assume("Wind and solar are generators whose availability is certain, as in PyPSA")
        for key, row in self.table.iterrows():
            floor, upper = self.floor[key], self.upper[key]
            is_plain = row["sign"] > 0 and upper.min() >= 0
            # PyPSA's generator is a consumer if its output times its sign is never above 0.
            taken = -row["sign"] * pd.concat([floor, upper], axis=1)
            is_consumer = taken.min(axis=None) >= 0 and taken.max(axis=None) > 0
            is_linear = not (row["marginal_cost_quadratic"] or row["committable"] or key in self.curves)
            if is_consumer and is_linear and not (is_plain and floor.max() == floor.min()):
                yield from self._consumer(
                    key, row, min(row["p_nom"], UNBOUNDED_MW / abs(row["sign"])) * taken
                )
            elif is_plain:
                yield from self._producer(key, row)
            else:
                self.notes.warn("Generators with a negative sign or p_max_pu, but for plain consumers", [key])

    def _consumer(self, key: str, row: pd.Series, bounds: pd.DataFrame) -> list[FlexibleDemand]:
        """`bounds` are the two ends of what it takes in each hour."""
        name, place = self.parts.name("asset", "generators", key), f"generators, {key!r}"
        least, price = bounds.min(axis=1, skipna=False), self.price[key] / row["sign"]
        wanted = bounds.max(axis=1, skipna=False) - least
        self.parts.keep_if_varying("availability", name, wanted)
        self.parts.keep_if_varying("offer_price", name, price)
        self.parts.fixed_load.append((row["bus"], least))
        self.source.dropped("generators", [*RAMPS, "p_init"], pd.Index([key]))
        self.notes.approximate(
            "A generator that only consumes is flexible demand, with its least demand as load. It costs the "
            "value of what it forgoes, so costs exceed PyPSA's by the value of all that it could take",
            [name],
        )
        fields = {"bus": row["bus"], "technology": row["carrier"] or "Demand", "price": _typical(price)}
        return self.notes.make(
            FlexibleDemand, place, name=name, demand_mw=self.parts.peak(wanted, place), **fields
        )

    def _producer(self, key: str, row: pd.Series) -> list[Generator]:
        name, place = self.parts.name("asset", "generators", key), f"generators, {key!r}"
        size = min(row["sign"] * row["p_nom"], UNBOUNDED_MW)
        self.notes.assume(
            f"A capacity above {UNBOUNDED_MW:,.0f} MW is cut to that",
            [name] * bool(size < row["sign"] * row["p_nom"]),
        )
        floor, available, price = (
            self.floor[key] * size,
            self.upper[key] * size,
            self.price[key] / row["sign"],
        )
        capacity, least = self.parts.peak(available, place), floor.min(skipna=False)
        is_switched = bool(row["committable"]) and least >= 0
        if row["committable"] and not is_switched:
            self.notes.warn("Commitment of generators with a negative p_min_pu", [name])
        low = 0.0 if is_switched else least
        if (
            not np.isfinite([*price, row["marginal_cost_quadratic"], size, least, capacity]).all()
            or low > capacity
        ):
            self.notes.problems.append(
                f"{place}: expected finite costs and limits, with p_min_pu up to p_max_pu"
            )
            return []
        fields = self._costs(key, row, _typical(price), size, (low, capacity))
        if key not in self.curves:
            self.parts.keep_if_varying("offer_price", name, fields["price"] + (price - _typical(price)))
        if is_switched and (floor > capacity).any():  # it cannot be on in these hours
            available = self.parts.series["availability"][name] = available.where(floor <= capacity, 0.0)
        self.parts.keep_if_varying("availability", name, available)
        self.parts.keep_if_varying("minimum_output", name, floor.clip(upper=capacity))
        if capacity > 0 and ((available == 0) & (floor < 0)).any():  # or it would be out of service then
            self.parts.series["minimum_output"][name] = floor
        fields |= self._ramps(name, row, size, capacity - low)
        if is_switched:
            fields |= self._commitment(name, row, size, min(least, capacity), capacity)
        if (
            not isnan(initial := row.get("p_init", np.nan) * row["sign"])
            and fields.get("initial_hours", 1) > 0
        ):
            fields["initial_mw"] = min(initial, capacity)
            self.notes.approximate(
                "A p_init above the capacity is cut to it", [name] * bool(initial > capacity)
            )
        if co2 := self.co2.get(row["carrier"], 0.0):
            fields |= self._emissions(key, row, co2)
        return self.notes.make(
            Generator, place, name=name, bus=row["bus"], technology=row["carrier"], **fields
        )

    def _costs(
        self, key: str, row: pd.Series, price: float, size: float, span: tuple[float, float]
    ) -> dict[str, Any]:
        square = row["marginal_cost_quadratic"] / row["sign"] ** 2
        points = costs.polynomial_points(Polynomial([0, 0 if key in self.curves else price, square]), *span)
        self.notes.assume(costs.BLOCKS_NOTE, [key] * (len(points) > 2))
        if key in self.curves and size:
            outputs, prices = self.curves[key][:, 0] * size, self.curves[key][1:, 1] / row["sign"]
            hourly = np.concatenate([[0.0], np.cumsum(np.diff(outputs) * prices)])
            inner = outputs[(outputs > span[0]) & (outputs < span[1])]
            points = [
                (mw, float(np.interp(mw, outputs, hourly)) + square * mw**2)
                for mw in sorted({*inner.tolist(), *(mw for mw, _ in points)})
            ]
        fields, is_convex = costs.offer(points, price)
        self.notes.approximate(costs.HULL_NOTE, [key] * (not is_convex))
        return fields

    def _ramps(self, name: str, row: pd.Series, size: float, span: float) -> dict[str, Any]:
        """The tighter limit is `ramp_mw_per_hour`, which is all that holds while hours clear one by one."""
        factor = self.source.snapshots.ramp_factor
        up, down = (min(np.nan_to_num(row[limit] * size * factor, nan=inf), span) for limit in RAMPS)
        self.notes.approximate(
            SNAPSHOT_NOTE,
            [name] * bool(row[list(RAMPS)].notna().any() and not self.source.snapshots.are_hours),
        )
        if min(up, down) == span:
            return {}
        looser = {"ramp_up_mw_per_hour": up} if up > down else {"ramp_down_mw_per_hour": down}
        return {"ramp_mw_per_hour": min(up, down), **(looser if up != down else {})}

    def _commitment(
        self, name: str, row: pd.Series, size: float, least: float, capacity: float
    ) -> dict[str, Any]:
        snapshots = self.source.snapshots
        up, down, was_up, was_down = (
            min(ceil(row[time] * snapshots.mean_hours - 1e-9), FOREVER) for time in TIMES
        )
        fields = {field: row[attribute] for field, attribute in SWITCHING_COSTS.items()}
        fields |= {"minimum_on_mw": least, "min_up_hours": up, "min_down_hours": down}
        fields["initial_hours"] = -was_down or was_up or -max(down, 1)
        self.notes.approximate(SNAPSHOT_NOTE, [name] * (max(up, down) > 0 and not snapshots.are_hours))
        for field, attribute, ramp, held in (
            ("start_limit_mw", "ramp_limit_start_up", "ramp_limit_up", "min_down_hours"),
            ("stop_limit_mw", "ramp_limit_shut_down", "ramp_limit_down", "min_up_hours"),
        ):
            limit = np.nan_to_num(row[attribute], nan=1.0) * size
            if limit < least - 1e-9:
                fields[held] = FOREVER
                self.notes.assume(f"A unit whose {attribute} is below its p_min_pu never does that", [name])
            elif limit < capacity:
                fields[field] = max(limit, least)
            self.notes.warn(
                f"PyPSA's rule that output next to a start or stop is at least {attribute} less {ramp}",
                [name] * bool(limit - row[ramp] * size > least + 1e-9),
            )
        return fields

    def _emissions(self, key: str, row: pd.Series, co2: float) -> dict[str, float]:
        varies = key in self.source.network.components["generators"].dynamic["efficiency"]
        if varies or not 0 < row["efficiency"] <= 1 or abs(co2) > 100:
            self.notes.leave_out(
                "co2_emissions of generators whose efficiency varies, or is not 0 to 1", [key]
            )
            return {}
        return {"emission_factor": co2, "efficiency": row["efficiency"]}


def _typical(values: pd.Series) -> float:
    """The mean, which for a constant is that value to the last digit."""
    return float(values.mean() if values.max() > values.min() else values.iloc[0])
