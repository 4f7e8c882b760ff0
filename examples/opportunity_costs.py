"""Does co-optimization still win when generators bid their opportunity costs?

A sequential market buys reserve before energy. If generators offer reserve at its bare cost, the auction
takes it from cheap units, which then cannot sell energy. A rational generator adds the profit that it
expects to lose. This measures how much of co-optimization's lead is left when all of them do.

    python examples/opportunity_costs.py [--episodes N] [--hours N]
"""

from argparse import ArgumentParser

import pandas as pd
from scipy import stats

from tieline.agents import OpportunityCost
from tieline.simulations import Results, load_case, run

BARE = "sequential, bare costs"
LEAD_BEFORE = "lead of cooptimized, bare costs"
LEAD_AFTER = "lead of cooptimized, opportunity costs"
SAME_RESERVE = "lead of cooptimized-areas, opportunity costs"
SAVED = "saved in sequential by opportunity costs"


def totals(results: Results) -> pd.DataFrame:
    """The expected full cost by episode and design."""
    hours = results.hours.eval("cost = expected_total + expected_penalty + drawdown")
    return hours.pivot_table("cost", "episode", "design", "sum")


def compare(*, episodes: int, hours: int) -> pd.DataFrame:
    """$ an hour, with 95% intervals. Every difference is paired: both sides met the same draws."""
    case = load_case("two-area-week")
    designs = ["cooptimized", "cooptimized-areas", "sequential"]
    cost = totals(run(case, designs, hours=hours, episodes=episodes, strategies={"all": OpportunityCost()}))
    # A joint auction counts opportunity costs itself, so its offers are the same either way.
    cost[BARE] = totals(run(case, "sequential", hours=hours, episodes=episodes))["sequential"]
    differences = {
        LEAD_BEFORE: cost[BARE] - cost["cooptimized"],
        LEAD_AFTER: cost["sequential"] - cost["cooptimized"],
        SAME_RESERVE: cost["sequential"] - cost["cooptimized-areas"],
        SAVED: cost[BARE] - cost["sequential"],
    }
    samples = pd.DataFrame(differences) / hours
    mean, half = samples.mean(), samples.sem() * stats.t.ppf(0.975, episodes - 1)
    return pd.DataFrame({"mean": mean, "low": mean - half, "high": mean + half})


def conclusion(table: pd.DataFrame) -> str:
    before, after, saved = (table.loc[row] for row in (LEAD_BEFORE, LEAD_AFTER, SAVED))
    if after["low"] > 0:
        verdict = f"Yes: co-optimization still wins, by {after['mean']:,.0f} $/h."
    elif after["high"] < 0:
        verdict = f"No: the sequential design now wins, by {-after['mean']:,.0f} $/h."
    else:
        verdict = "Undecided: the interval of the lead includes 0. More episodes would narrow it."
    if before["low"] > 0 and saved["low"] > 0:
        verdict += f" Bidding opportunity costs removes {saved['mean'] / before['mean']:.0%} of its lead."
    elif saved["high"] < 0:
        verdict += " Bidding opportunity costs makes the sequential design dearer."
    return verdict


def main(arguments: list[str] | None = None) -> None:
    parser = ArgumentParser(description="Does co-optimization still win against opportunity-cost bids?")
    parser.add_argument("--episodes", type=int, default=5, help="2 or more")
    parser.add_argument("--hours", type=int, default=168, help="up to 168")
    size = parser.parse_args(arguments)
    if size.episodes < 2 or not 1 <= size.hours <= 168:
        parser.error("expected 2 or more episodes of 1 to 168 hours")
    table = compare(episodes=size.episodes, hours=size.hours)
    print(f"two-area-week, {size.episodes} episodes of {size.hours} h, in expectation; $/h, 95% intervals\n")
    print(table.to_string(float_format="{:,.0f}".format), end="\n\n")
    print(conclusion(table))


if __name__ == "__main__":
    main()
