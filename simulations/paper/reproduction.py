"""What `reproduce` found."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from tieline.simulations.paper import figures, tables
from tieline.simulations.paper.claims import judge
from tieline.simulations.paper.plan import CAPACITY, PENETRATION, SHARE
from tieline.simulations.studies.tables import Sweep


class Reproduction:
    """The paper's case study, computed. Costs are expected, in $ for one hour.

    Attributes:
        claims: each claim with its rule, its verdict and the evidence.
        penetration: figure 1, the in-sample cost by penetration and design.
        allocation: figure 2, the sequential design's in-sample cost by link capacity and X.
        locus, light_load_locus: the best X at each capacity, at figure 2's load and at figure 1's.
        out_of_sample: figure 1 against fresh draws, with 95% intervals.
        link_value: what one more MW of link saves, by case, capacity and design.
    """

    def __init__(self, sweeps: Mapping[str, Sweep]) -> None:
        self._sweeps = sweeps
        self.penetration = tables.costs(sweeps["penetration"], PENETRATION)
        self.allocation = tables.costs(sweeps["allocation"], CAPACITY, SHARE)
        self.locus = tables.locus(self.allocation)
        self.light_load_locus = tables.locus(tables.costs(sweeps["light-load"], CAPACITY, SHARE))
        self.out_of_sample = tables.out_of_sample(sweeps["out-of-sample"])
        links = (sweeps["link"], sweeps["link-penalizing"])
        self.link_value = tables.link_value({sweep.info["case"]: sweep for sweep in links})
        self.claims = judge(self)

    def figures(self) -> dict[str, Figure]:
        """`figure-1`, `figure-2`, `figure-1-out-of-sample` and `link-value`, drawn anew."""
        return {
            "figure-1": figures.penetration(self.penetration),
            "figure-2": figures.allocation(self.allocation, self.locus),
            "figure-1-out-of-sample": figures.out_of_sample(self.out_of_sample),
            "link-value": figures.link_value(self.link_value),
        }

    def __repr__(self) -> str:
        return f"<Reproduction>\n{self.claims[['name', 'verdict']].to_string(index=False)}"
