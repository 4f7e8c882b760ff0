"""The sentences that open a report: which design is cheapest, by how much, and how sure that is."""

from dataclasses import dataclass
from math import isnan

import pandas as pd

from tieline.simulations.phrases import counted, dollars, listed, number
from tieline.simulations.results.results import Results

CENT = 0.005


@dataclass(frozen=True)
class Answer:
    headline: str
    details: list[str]
    cautions: list[str]


def includes_zero(row: pd.Series) -> bool:
    return bool(row["low"] < CENT and row["high"] > -CENT)


def answer(results: Results) -> Answer:
    totals = results.summary["total"]
    markets = list(totals.drop(list(results.bounds)).sort_values(kind="stable").index)
    if not markets:
        headline, details = "This run has only lower bounds, and no market design to rank.", []
    elif len(markets) == 1:
        headline = f"{markets[0]} costs {dollars(totals[markets[0]])}."
        details = [
            f"It loses {number(results.summary['lost_load_mwh'][markets[0]], 1)} MWh of load. "
            "The run has no other market design to compare it with."
        ]
    else:
        headline, details = _ranking(results, markets)
    for name in results.bounds:
        details.append(
            f"{name} sees the realized wind, so its {dollars(totals[name])} is a lower bound "
            "and not a market that could be run."
        )
    return Answer(headline, details, _cautions(results, compared=len(markets) > 1))


def _ranking(results: Results, markets: list[str]) -> tuple[str, list[str]]:
    best, second, *others = markets
    table, totals = results.differences(best), results.summary["total"]
    gap = table.loc[second]
    share = f" ({gap['difference'] / totals[second]:.2%})" if totals[second] > 0 else ""
    saving = f"{dollars(gap['difference'])}{share} less than {second}"
    if gap["difference"] < CENT:
        equal = [name for name in markets if table["difference"][name] < CENT]
        headline = f"{listed(equal)} cost the same: {dollars(totals[best])}."
        sureness = "They differ by less than a cent."
    elif isnan(gap["low"]):
        headline = f"{best} cost least in this one hour: {saving}."
        sureness = "One hour gives no confidence interval, so this may be chance. Run more hours or episodes."
    else:
        interval = f"The 95% interval of that saving is {dollars(gap['low'])} to {dollars(gap['high'])}"
        if includes_zero(gap):
            headline = f"No clear winner: {best} cost {saving}, which may be chance."
            sureness = f"{interval}. It includes zero, so this run cannot tell the two apart."
        else:
            headline = f"{best} is cheapest: {saving}."
            sureness = f"{interval}, which excludes zero."
    if close := [name for name in others if includes_zero(table.loc[name])]:
        sureness += f" Against {listed(close)}, the interval{' also' * includes_zero(gap)} includes zero."
        if gap["difference"] >= CENT and not includes_zero(gap):
            rivals = close[0] if len(close) == 1 else f"{len(close)} other designs"
            headline = f"No clear winner: {best} cost {saving}, but its lead over {rivals} may be chance."
    return headline, [sureness, _lost_load(results, best, second)]


def _lost_load(results: Results, best: str, second: str) -> str:
    lost, price = results.summary["lost_load_mwh"], results.info["settings"]["market"]["value_of_lost_load"]
    text = "Lost load is " + listed([f"{number(lost[name], 1)} MWh under {name}" for name in (best, second)])
    worth = (lost[second] - lost[best]) * price
    if abs(worth) < CENT:
        return f"{text}."
    return (
        f"{text}. The costs count it at {price:,.10g} $/MWh, which is {dollars(abs(worth))} "
        f"in favour of {best if worth > 0 else second}."
    )


def _cautions(results: Results, *, compared: bool) -> list[str]:
    info, summary = results.info, results.summary
    cautions = [
        f"{name} was infeasible in {counted(row['shortfall_hours'], 'hour')}"
        f"{' an episode' * (info['episodes'] > 1)}, and cleared with shortfalls of "
        f"{number(row['shortfall_mwh'], 1)} MWh. Its cost counts lost load but no penalty for them."
        for name, row in summary[summary["shortfall_mwh"] > 0].iterrows()
    ]
    cheapest = summary["total"].drop(list(results.bounds)).min()
    cautions += [
        f"{name} costs more than a market design here. It bounds the cost of each hour's offers, "
        "and those can differ from true costs and between designs."
        for name in results.bounds
        if summary["total"][name] > cheapest + CENT
    ]
    if compared and info["episodes"] > 1 and info["actual_wind"]:
        cautions.append(
            "Every episode meets the case's same actual wind. The intervals cover only what is drawn, "
            "such as the scenarios, and say nothing of other weather."
        )
    if compared and info["episodes"] == 1 and 1 < info["hours"] < 120:
        cautions.append(
            "The intervals come from stretches shorter than a day, which are seldom independent, "
            "so they may be too narrow. More episodes give firmer ones."
        )
    return cautions
