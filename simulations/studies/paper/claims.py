"""The paper's claims in our words, each with a rule that decides it from the computed tables.

An infeasible point is never evidence: it buys less than it must, and its cost carries no penalty.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from tieline.simulations.episodes.selection import PAPER_DESIGNS
from tieline.simulations.phrases import dollars, listed
from tieline.simulations.studies.paper.case_study import CENT, LIGHT_LOAD_MW, PEAK_LOAD_MW, CaseStudy

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"
DETERMINISTIC = ["cooptimized", "sequential"]
KNEE, ALIKE = 0.45, 0.02
MOST_NAMED = 4
Finding = tuple[bool | None, str]
"""Whether the rule is met, or None if the data cannot say; and the evidence."""


@dataclass(frozen=True)
class Claim:
    name: str
    source: str
    claim: str
    rule: str
    test: Callable[[CaseStudy], Finding]


def judge(found: CaseStudy) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        met, evidence = claim.test(found)
        verdict = UNDECIDED if met is None else HOLDS if met else FAILS
        rows.append((claim.name, claim.source, claim.claim, claim.rule, verdict, evidence))
    return pd.DataFrame(rows, columns=["name", "source", "claim", "rule", "verdict", "evidence"])


def _feasible(table: pd.DataFrame, index: str | list[str], columns: str = "design") -> pd.DataFrame:
    masked = table.assign(total=table["total"].where(table["feasible"]))
    return masked.pivot(index=index, columns=columns, values="total")


def _some(texts: Iterable[str]) -> str:
    every = list(texts)
    return "; ".join(every[:MOST_NAMED] + [f"and {len(every) - MOST_NAMED} more"] * (len(every) > MOST_NAMED))


def _percents(shares: Iterable[float]) -> str:
    return listed([f"{share:.0%}" for share in shares])


def _stochastic_is_cheapest(found: CaseStudy) -> Finding:
    total = _feasible(found.penetration, "penetration")
    lead = (total[DETERMINISTIC].min(axis=1) - total["stochastic"]).dropna()
    if lead.empty:
        return None, "No penetration is feasible."
    return lead.min() >= -CENT, (
        f"Its lead over the cheaper deterministic design runs from {dollars(lead.min())} at "
        f"{lead.idxmin():.0%} to {dollars(lead.max())} at {lead.idxmax():.0%}."
    )


def _stochastic_keeps_falling(found: CaseStudy) -> Finding:
    total = _feasible(found.penetration, "penetration")["stochastic"].dropna()
    falls = -total.diff().dropna()
    if falls.empty:
        return None, "Fewer than two penetrations are feasible."
    return falls.min() > CENT, (
        f"It goes from {dollars(total.iloc[0])} at {total.index[0]:.0%} to {dollars(total.iloc[-1])} at "
        f"{total.index[-1]:.0%}. The smallest fall in a step is {dollars(falls.min())}."
    )


def _gap(found: CaseStudy) -> pd.Series:
    """What co-optimization saves, as a share of the sequential design's cost."""
    total = _feasible(found.penetration, "penetration")
    return (1 - total["cooptimized"] / total["sequential"]).dropna()


def _alike_at_first(found: CaseStudy) -> Finding:
    gap = _gap(found).loc[:KNEE].abs()
    if gap.empty:
        return None, "No penetration in that range is feasible."
    return gap.max() <= ALIKE, f"The widest gap is {gap.max():.2%}, at {gap.idxmax():.0%}."


def _apart_later(found: CaseStudy) -> Finding:
    gap = _gap(found)
    gap = gap[gap.index > KNEE]
    if gap.empty:
        return None, "No penetration in that range is feasible."
    return gap.min() > ALIKE, (
        f"It saves from {gap.min():.2%} at {gap.idxmin():.0%} to {gap.max():.2%} at {gap.idxmax():.0%}."
    )


def _deterministic_costs_rise(found: CaseStudy) -> Finding:
    total = _feasible(found.penetration, "penetration")
    curves = {name: total[name].dropna() for name in DETERMINISTIC}
    if any(curve.empty for curve in curves.values()):
        return None, "A deterministic design is feasible at no penetration."
    return all(curve.iloc[-1] > curve.min() + CENT for curve in curves.values()), " ".join(
        f"The {name} design costs least at {curve.idxmin():.0%}, and "
        f"{dollars(curve.iloc[-1] - curve.min())} more at {curve.index[-1]:.0%}."
        for name, curve in curves.items()
    )


def _steps(found: CaseStudy, *, along_capacity: bool) -> Finding:
    """Every step between neighbours on the grid of which neither end has more than its best X."""
    total = _feasible(found.allocation, "link_capacity_mw", "reserve_share")
    best = found.locus.set_index("link_capacity_mw")["reserve_share"].reindex(total.index)
    inside = total.where(total.columns.to_numpy() <= best.to_numpy()[:, None])
    change = inside.diff(axis=0 if along_capacity else 1).stack().dropna()
    if change.empty:
        return None, "The grid has no such step."
    rises = change[change > CENT].sort_values(ascending=False)
    evidence = f"Cost rises in {len(rises)} of {len(change)} steps"
    places = _some(
        f"by {dollars(rise)} on the step to {capacity:,.0f} MW and X = {share:.0%}"
        for (capacity, share), rise in rises.items()
    )
    return rises.empty, f"{evidence}: {places}." if places else f"{evidence}."


def _too_much_reserve(found: CaseStudy) -> Finding:
    if found.locus.empty:
        return None, "No point is feasible."
    capacity, share = found.locus.iloc[-1][["link_capacity_mw", "reserve_share"]]
    own = found.allocation[(found.allocation["link_capacity_mw"] == capacity) & found.allocation["feasible"]]
    floors = own.set_index("reserve_share")[["energy", "reserve", "balancing", "total"]].sort_index()
    change = floors.iloc[-1] - floors.loc[share]
    return change["reserve"] < -CENT and change["balancing"] > CENT and change["total"] > CENT, (
        f"At {capacity:,.0f} MW, going from X = {share:.0%} to {floors.index[-1]:.0%} changes the cost of "
        + listed([f"{floor} by {dollars(change[floor], sign='+')}" for floor in floors.columns[:3]])
        + f": {dollars(change['total'], sign='+')} in all."
    )


def _an_optimum_exists(found: CaseStudy) -> Finding:
    locus = found.locus
    if locus.empty:
        return None, "No point is feasible."
    saving = locus["saving_over_worst"] / (locus["total"] + locus["saving_over_worst"])
    inner = locus[locus["reserve_share"].between(0, 1, inclusive="neither")]
    return not inner.empty and locus["reserve_share"].nunique() > 1, (
        f"The best X runs from {locus['reserve_share'].min():.0%} to {locus['reserve_share'].max():.0%}, and "
        f"lies between the extremes at {len(inner)} of {len(locus)} capacities. It saves at most "
        f"{saving.max():.2%} against the worst X."
    )


def _the_optimum_moves(found: CaseStudy) -> Finding:
    both = found.locus.merge(found.light_load_locus, on="link_capacity_mw", suffixes=("", "_light"))
    if both.empty:
        return None, "No capacity is feasible at both loads."
    apart = (both["near_from"] > both["near_to_light"]) | (both["near_to"] < both["near_from_light"])
    return apart.any(), " ".join(
        f"At {row.link_capacity_mw:,.0f} MW the best X is {row.reserve_share:.0%} at peak load and "
        f"{row.reserve_share_light:.0%} at light load."
        for row in both.itertuples()
    )


def _the_ranking_stays(found: CaseStudy) -> Finding:
    by_wind = _feasible(found.penetration, "penetration")
    by_link = _feasible(found.link_value, ["case", "link_capacity_mw"])
    total = pd.concat(
        [
            by_wind.set_axis([f"{share:.0%} penetration" for share in by_wind.index]),
            by_link.set_axis([f"{mw:,.0f} MW in {case}" for case, mw in by_link.index]),
        ]
    )[list(PAPER_DESIGNS)].dropna()
    if total.empty:
        return None, "No point is feasible under all three designs."
    step = total.diff(axis=1).iloc[:, 1:]
    broken = step[step.min(axis=1) < -CENT]
    places = _some(
        f"{row.idxmin()} is {dollars(-row.min())} below "
        f"{PAPER_DESIGNS[PAPER_DESIGNS.index(row.idxmin()) - 1]} at {place}"
        for place, row in broken.iterrows()
    )
    evidence = f"The order is kept at {len(total) - len(broken)} of {len(total)} points"
    return broken.empty, f"{evidence}. Where it is not: {places}." if places else f"{evidence}."


def _cheapest_out_of_sample(found: CaseStudy) -> Finding:
    table = found.out_of_sample
    usable = table[table["design"] == "stochastic"].set_index("penetration")["feasible"]
    rivals = table[table["design"].isin(DETERMINISTIC) & table["feasible"] & table["penetration"].map(usable)]
    if rivals.empty:
        return None, "No penetration is feasible."
    ahead = (rivals["above_low"] > 0).groupby(rivals["penetration"]).all()
    behind = (rivals["above_high"] < 0).groupby(rivals["penetration"]).any()
    findings = {
        "Every interval favours it at {}.": ahead,
        "An interval favours a deterministic design at {}.": behind,
        "An interval includes zero at {}.": ~ahead & ~behind,
    }
    evidence = " ".join(text.format(_percents(at.index[at])) for text, at in findings.items() if at.any())
    return False if behind.any() else True if ahead.all() else None, evidence


CLAIMS = (
    Claim(
        "stochastic-cheapest",
        "figure 1",
        "Stochastic clearing is the cheapest design at every penetration.",
        "In-sample, no deterministic design is cheaper by more than a cent. "
        "The stochastic design minimizes this very cost, so this checks the code more than the claim.",
        _stochastic_is_cheapest,
    ),
    Claim(
        "stochastic-falls",
        "figure 1",
        "Under stochastic clearing, more wind always lowers the cost.",
        "Its cost falls at every step of penetration.",
        _stochastic_keeps_falling,
    ),
    Claim(
        "deterministic-alike",
        "figure 1",
        f"The two deterministic designs cost about the same up to {KNEE:.0%} penetration.",
        f"They are within {ALIKE:.0%} of the sequential cost at every penetration up to {KNEE:.0%}.",
        _alike_at_first,
    ),
    Claim(
        "cooptimized-ahead",
        "figure 1",
        f"Above {KNEE:.0%}, co-optimization is clearly cheaper than sequential clearing.",
        f"It saves more than {ALIKE:.0%} at every penetration above {KNEE:.0%}.",
        _apart_later,
    ),
    Claim(
        "deterministic-rise",
        "figure 1",
        "With much wind, adding more raises the cost of both deterministic designs.",
        "Each costs more at its highest feasible penetration than at its cheapest.",
        _deterministic_costs_rise,
    ),
    Claim(
        "capacity-helps",
        "figure 2, direction A",
        "On the low-X side of the locus, a larger link lowers the cost.",
        "No step up in capacity raises the cost by more than a cent, where X is at most the best "
        "at both ends.",
        lambda found: _steps(found, along_capacity=True),
    ),
    Claim(
        "share-helps",
        "figure 2, direction B",
        "On the low-X side of the locus, a larger X lowers the cost.",
        "No step up in X, as far as the best X, raises the cost by more than a cent.",
        lambda found: _steps(found, along_capacity=False),
    ),
    Claim(
        "share-overshoots",
        "figure 2, direction C",
        "On a large link, a large X buys cheaper reserve but dearer balancing.",
        "At the largest capacity, the largest X has a lower reserve cost than the best X, "
        "and a higher balancing cost and total.",
        _too_much_reserve,
    ),
    Claim(
        "optimum-exists",
        "conclusions",
        "There is a best allocation, and it depends on the system.",
        "The best X lies strictly between 0 and 100% at some capacity, and differs between capacities.",
        _an_optimum_exists,
    ),
    Claim(
        "optimum-moves",
        "conclusions",
        "The best allocation changes with the load.",
        f"At some capacity, the ranges of X within 0.01% of the least cost at {PEAK_LOAD_MW:,.0f} MW and at "
        f"{LIGHT_LOAD_MW:,.0f} MW an area do not overlap.",
        _the_optimum_moves,
    ),
    Claim(
        "ranking-stays",
        "conclusions",
        "The ranking of the three designs should survive changes to the system.",
        "In-sample, stochastic costs no more than cooptimized, and that no more than sequential, to a cent: "
        "at every penetration of figure 1, and at every link capacity tried in both cases.",
        _the_ranking_stays,
    ),
    Claim(
        "out-of-sample",
        "not in the paper",
        "Stochastic clearing stays cheapest against wind that it has not seen.",
        "Holds if every paired 95% interval against a deterministic design favours it, "
        "and does not if one favours the other. Otherwise it is undecided.",
        _cheapest_out_of_sample,
    ),
)
