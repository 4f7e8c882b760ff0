"""All that decides a sweep's results, and how one row of its table is computed."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from tieline.markets import ShortfallError
from tieline.simulations.cases.case import Case
from tieline.simulations.episodes.evaluation import evaluate
from tieline.simulations.episodes.period import When
from tieline.simulations.results.measures import CHARGES
from tieline.simulations.studies.options import Options
from tieline.simulations.studies.runs import Run
from tieline.simulations.studies.simulating import Simulation
from tieline.simulations.studies.sweeps.grid import Grid
from tieline.simulations.studies.sweeps.results import FAILED, INFEASIBLE, OK, Row
from tieline.simulations.studies.valuation import valued_as
from tieline.simulations.studies.workers import are_built_in

KINDS = ("in-sample", "out-of-sample", "episode")
MOST_CAUSES = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """Rows are numbered by point, then design, then seed. Plugins are classes or objects, never names."""

    case: Case
    grid: Grid
    designs: dict[str, Any]
    seeds: list[int]
    kind: str
    start: When | None
    hours: int | None
    draws: int | None
    options: Options

    @property
    def size(self) -> int:
        return self.grid.size * len(self.designs) * len(self.seeds)

    @property
    def keeps_samples(self) -> bool:
        """With one seed, intervals come from the cost of each draw or hour."""
        return len(self.seeds) == 1 and self.kind != "in-sample"

    @property
    def has_own_code(self) -> bool:
        """Whether any of the user's code runs. It may crash its process."""
        options = [*self.options.rules.values(), *(self.options.strategies or {}).values()]
        return not are_built_in([*self.designs.values(), *self.case.assets, *options])

    def compute(self, number: int) -> Row:
        """One row, independent of those before it. An error gives a failed row, with the error as cause."""
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
            warnings.simplefilter("default")
            warnings.filterwarnings("ignore", category=DeprecationWarning)
            warnings.filterwarnings("ignore", category=ResourceWarning)
            warnings.filterwarnings("ignore", ".*: infeasible in .* hour")  # The row's status tells this.
            try:
                row = self._simulate(number)
            except ShortfallError as error:
                row = Row(status=INFEASIBLE, cause=str(error))
            except (Exception, SystemExit) as error:
                row = Row(status=FAILED, cause=f"{type(error).__name__}: {error}")
        row.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))[:10]
        return row

    def _simulate(self, number: int) -> Row:
        rest, seed = divmod(number, len(self.seeds))
        point, design = divmod(rest, len(self.designs))
        case, lineup = _case_at(self, point), dict([list(self.designs.items())[design]])
        others = set(self.designs) - set(lineup)
        if others & set(case.settings.designs):  # A run refuses options for designs that it lacks.
            case = case.with_settings({f'designs."{label}"': None for label in others})
        seed = self.seeds[seed]
        if self.kind == "episode":
            job = Run(case, lineup, self.options, start=self.start, hours=self.hours, seed=seed)
            results = Simulation(job).in_memory()
            row = _row(results.summary, results.shortfalls)
            if self.keeps_samples:
                row.samples = results.hourly_values("full_cost").ravel().tolist()
                row.replicates = results.replicate_costs().ravel().tolist() if results.has_expectation else []
            return row
        expected = evaluate(case, lineup, hour=self.start, draws=self.draws, seed=seed, **vars(self.options))
        row = _row(expected.summary, expected.shortfalls)
        if self.keeps_samples:
            row.samples = expected.outcomes[["total", *CHARGES]].sum(axis=1).tolist()
        return row


def _row(summary: pd.DataFrame, shortfalls: pd.DataFrame) -> Row:
    numbers = {column: float(value) for column, value in summary.iloc[0].items()}
    return Row(status=INFEASIBLE if len(shortfalls) else OK, cause=_cause(shortfalls), numbers=numbers)


@lru_cache(maxsize=1)
def _case_at(study: Study, point: int) -> Case:
    return valued_as(study.case.with_settings(study.grid.point(point)), study.case, study.start)


def _cause(shortfalls: pd.DataFrame) -> str:
    """The largest shortfalls: summed over an episode's hours, or expected."""
    if not len(shortfalls):
        return ""
    sums = (
        shortfalls.groupby(["floor", "kind", "place"])["mw"].sum().sort_values(ascending=False, kind="stable")
    )
    causes = [f"{floor}: {kind} of {mw:.6g} MWh at {place}" for (floor, kind, place), mw in sums.items()]
    more = [f"and {len(causes) - MOST_CAUSES} more"] * (len(causes) > MOST_CAUSES)
    return "; ".join(causes[:MOST_CAUSES] + more)
