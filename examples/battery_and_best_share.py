"""What does a battery do to the best X, the share of the tie-line that is kept for reserves?

The line is worth keeping because it brings in reserve from the other area. A battery offers reserve
where it stands, so it should stand in for some of the line. This finds the best fixed X without one and
with one in either area, under several seeds.

    python examples/battery_and_best_share.py [--seeds N] [--hours N] [--areas 1 2]
"""

from argparse import ArgumentParser
from collections.abc import Sequence

import pandas as pd
from scipy import stats

from tieline.agents import Storage
from tieline.simulations import Case, allocate, load_case

NONE = "no battery"


def battery(bus: str) -> Storage:
    return Storage(
        name="battery",
        bus=bus,
        power_mw=100,
        energy_mwh=400,
        charge_efficiency=0.92,
        discharge_efficiency=0.92,
        wear_cost=2,
        reserve_up_mw=100,
        reserve_down_mw=100,
        reserve_up_price=1,
        reserve_down_price=1,
    )


def best_share(case: Case, *, hours: int, seed: int) -> float:
    """`allocate` charges for the energy that is taken from the battery, so emptying it is no saving."""
    return float(allocate(case, hours=hours, seed=seed).shares["best_fixed"].item())


def compare(*, seeds: int, hours: int, areas: Sequence[str]) -> pd.DataFrame:
    """The mean best X, and its change against no battery with a 95% interval, paired by seed."""
    plain = load_case("two-area-penalizing")
    cases = {NONE: plain} | {f"battery in area {area}": plain.with_assets(battery(area)) for area in areas}
    best = pd.DataFrame(
        {name: [best_share(case, hours=hours, seed=k) for k in range(seeds)] for name, case in cases.items()}
    )
    changes = best.sub(best[NONE], axis=0)
    change, half = changes.mean(), changes.sem() * stats.t.ppf(0.975, seeds - 1)
    return pd.DataFrame(
        {"best X": best.mean(), "change": change, "low": change - half, "high": change + half}
    )


def conclusion(table: pd.DataFrame) -> str:
    lines = []
    for name, row in table.drop(NONE).iterrows():
        if row["low"] <= 0 <= row["high"]:
            lines.append(f"A {name} makes no clear change to the best X. More seeds would narrow it down.")
        else:
            verb = "raises" if row["change"] > 0 else "lowers"
            lines.append(
                f"A {name} {verb} the best X from {table['best X'][NONE]:.2f} to {row['best X']:.2f}."
            )
    return "\n".join(lines)


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(description="What does a battery do to the best X?")
    parser.add_argument("--seeds", type=int, default=3, help="2 or more")
    parser.add_argument("--hours", type=int, default=12)
    parser.add_argument(
        "--areas", nargs="+", choices=["1", "2"], default=["1", "2"], help="where it may stand"
    )
    size = parser.parse_args(arguments)
    if size.seeds < 2 or size.hours < 1:
        parser.error("expected 2 or more seeds, and 1 or more hours")
    table = compare(seeds=size.seeds, hours=size.hours, areas=size.areas)
    print(f"two-area-penalizing, {size.seeds} seeds of {size.hours} h; 100 MW, 400 MWh; 95% intervals\n")
    print(table.to_string(float_format="{:.2f}".format), end="\n\n")
    print(conclusion(table))


if __name__ == "__main__":
    main()
