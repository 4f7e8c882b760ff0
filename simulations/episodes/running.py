"""Run episodes under several designs, block by block."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mesa
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations import limits
from tieline.simulations.episodes import snapshot
from tieline.simulations.episodes.identity import case_fingerprint, fingerprint
from tieline.simulations.episodes.lineup import Designs, Strategies, create_designs
from tieline.simulations.episodes.model import BLOCK_HOURS, MarketModel
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.system import CaseLike, System, system_of
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.results.blocks import Block
from tieline.simulations.results.comparison import Comparison
from tieline.simulations.results.folder import claim, remove_parts, versions
from tieline.simulations.results.measures import labels, measure
from tieline.simulations.results.results import Results
from tieline.simulations.results.storage import (
    FolderStore,
    Key,
    MemoryStore,
    load_results,
    write_csv_tables,
)

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is."""


def run(
    case: CaseLike,
    designs: Designs | None = None,
    *,
    hours: int | None = None,
    start: When | None = None,
    end: When | None = None,
    seed: int = 0,
    episodes: int = 1,
    strategies: Strategies | None = None,
    pricing: PricingRule | str | None = None,
    imbalance: ImbalanceRule | str | None = None,
    strict: bool = False,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
    out: str | os.PathLike | None = None,
    csv: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Step each design through the same realized wind. The costs are out-of-sample.

    Args:
        case: a `Case`, its folder, or the name of a bundled one.
        designs: names, classes or objects, or a dict of them by label. By default the paper's three.
        hours, start, end: by default all the case's hours after training, or 24 if it has no series.
            `start` and `end` are hour numbers, dates or times, and `end` is included.
        strategies: by selector, such as `{"technology:OCGT": Markup(markup=0.2)}`.
        pricing, imbalance: settlement rules, in place of the case's.
        strict: raise `ShortfallError` at an infeasible hour, where otherwise it is priced and recorded.
        model_reporters, agent_reporters: as for Mesa's `DataCollector`.
        out: a folder for the tables and the report. The same call resumes a run that was cut short.
        csv: write the tables as CSV too.
    """
    system = system_of(case)
    span = period(system, start=start, end=end, hours=hours)
    limits.check_run(hours=len(span), episodes=episodes)
    if csv and out is None:
        raise InputError("csv needs a folder to write to; give out")
    lineup = create_designs(system.case, designs)
    options: dict[str, Any] = {
        "strategies": strategies,
        "pricing": pricing,
        "imbalance": imbalance,
        "strict": strict,
    }
    makers = {
        name: partial(MarketModel, system.case, design, seed=seed, start=span.start, **options)
        for name, design in lineup.items()
    }
    sample = next(iter(makers.values()))()  # Bad input fails here, before anything is written.
    job = Job(
        system, makers, span, episodes, dict(model_reporters or {}), dict(agent_reporters or {}), progress
    )
    info = _info(system, sample, job, lineup)
    with threadpool_limits(1):
        if out is None:
            results = job.fill(MemoryStore(labels(system), system.times), {**info, "versions": versions()})
        else:
            identity = {
                key: info[key] for key in ("settings", "first_hour", "hours", "episodes", "seed", "strict")
            }
            identity |= {
                "case": case_fingerprint(system.case),
                "designs": fingerprint(lineup),
                "strategies": fingerprint([agent.strategy for agent in sample.participants.values()]),
                "rules": fingerprint([sample._settlement.pricing, sample._settlement.imbalance]),
                "reporters": fingerprint([job.model_reporters, job.agent_reporters]),
            }
            results = _run_into(Path(out), job, identity, info, csv)
    warn_of_shortfalls(results)
    return results


def _run_into(folder: Path, job: "Job", identity: dict[str, Any], info: dict[str, Any], csv: bool) -> Results:
    from tieline.simulations.reports.page import write_report  # Matplotlib is slow to import.

    with claim(folder, kind="run", identity=identity, info=info) as manifest:
        if manifest["complete"]:
            results = load_results(folder)
        else:
            results = job.fill(FolderStore(labels(job.system), job.system.times, folder), manifest)
        remove_parts(folder)
        if csv:
            write_csv_tables(results, folder)
        write_report(results, folder / "report.html")
    return results


def _info(system: System, model: MarketModel, job: "Job", lineup: Mapping[str, Any]) -> dict[str, Any]:
    """What a result records about how it was made."""

    def described(plugin: object) -> dict[str, Any]:
        options = {key: repr(value) for key, value in vars(plugin).items() if not key.startswith("_")}
        return {"class": type(plugin).__name__, "options": options}

    def record(part: Any) -> dict[str, Any]:
        return {key: "inf" if value == float("inf") else value for key, value in part.model_dump().items()}

    strategies = {name: described(agent.strategy) for name, agent in model.participants.items()}
    return {
        "case": system.case.name,
        "designs": list(lineup),
        "design_details": {
            name: described(d) | {"sees_realized_wind": d.sees_realized_wind} for name, d in lineup.items()
        },
        "first_hour": job.span.start,
        "hours": len(job.span),
        "episodes": job.episodes,
        "seed": model.seed,
        "strict": model.strict,
        "actual_wind": bool(len(system.wind_actual.places)),
        "settings": system.case.settings.model_dump(mode="json", exclude_none=True),
        "strategies": {
            name: strategy for name, strategy in strategies.items() if strategy["class"] != "Truthful"
        },
        "rules": {
            "pricing": described(model._settlement.pricing),
            "imbalance": described(model._settlement.imbalance),
        },
        "network": {
            "buses": list(map(record, system.network.buses)),
            "lines": list(map(record, system.network.lines)),
        },
    }


def warn_of_shortfalls(results: Comparison) -> None:
    summary = results.summary
    for design, row in summary[summary["shortfall_mwh"] > 0].iterrows():
        warnings.warn(
            f"{design}: infeasible in {row['shortfall_hours']:g} hour(s), and cleared with shortfalls of "
            f"{row['shortfall_mwh']:,.1f} MWh in all; the costs count lost load but no penalty for them",
            TielineWarning,
            stacklevel=3,
        )


@dataclass(frozen=True)
class Job:
    system: System
    makers: Mapping[str, Callable[..., MarketModel]]
    span: range
    episodes: int
    model_reporters: dict[str, Any]
    agent_reporters: dict[str, Any]
    progress: Progress | None

    def fill(self, store: MemoryStore | FolderStore, info: dict[str, Any]) -> Results:
        """Simulate the blocks that the store lacks."""
        every: list[Key] = []
        total = len(self.makers) * self.episodes * len(self.span)
        for number, (design, make) in enumerate(self.makers.items()):
            engine = None
            for episode in range(self.episodes):
                keys = [(number, episode, hour) for hour in self.span[::BLOCK_HOURS]]
                every += keys
                before = (number * self.episodes + episode) * len(self.span) - self.span.start
                model = self._resume(partial(make, episode=episode), store, keys)
                if model is None:
                    continue
                engine = model._engine = (
                    engine or model._engine
                )  # Its models are built once for all episodes.
                while model.hour < self.span.stop:
                    key = (number, episode, model.hour)
                    block = self._block(design, model, before, total, saved=isinstance(store, FolderStore))
                    store.put(key, block)
        return store.finish(info, every)

    def _resume(
        self, make: Callable[[], MarketModel], store: MemoryStore | FolderStore, keys: list[Key]
    ) -> MarketModel | None:
        """A model at the first hour that is not stored, or at the start if its state could not be saved."""
        last = None
        for key in keys:
            if (block := store.get(key)) is None:
                break
            last = block
        else:
            return None
        model = make()
        if last is not None:
            try:
                snapshot.restore(model, last.state, last.hours.stop)
            except snapshot.Unsaveable:
                return make()
        return model

    def _block(self, design: str, model: MarketModel, before: int, total: int, *, saved: bool) -> Block:
        hours = range(model.hour, min(model.hour + BLOCK_HOURS, self.span.stop))
        if self.model_reporters or self.agent_reporters:
            model.datacollector = mesa.DataCollector(self.model_reporters, self.agent_reporters)
        outcomes = []
        for _ in hours:
            model.step()
            outcomes.append(model._outcome)
            if self.progress is not None:
                self.progress(before + model.hour, total)
        return Block(
            design=design,
            episode=model.episode,
            hours=hours,
            measures=measure(self.system, outcomes),
            shortfalls=[[outcome.hour, *astuple(s)] for outcome in outcomes for s in outcome.shortfalls],
            reports=dict(self._reports(model, hours)),
            state=snapshot.save(model) if saved and hours.stop < self.span.stop else None,
        )

    def _reports(self, model: MarketModel, hours: range) -> Iterator[tuple[str, pa.Table]]:
        collector = model.datacollector
        if collector is not None and self.model_reporters:
            yield "model_reports", _arrow(collector.get_model_vars_dataframe().assign(hour=hours))
        if collector is not None and self.agent_reporters:
            frame = collector.get_agent_vars_dataframe()
            steps, ids = frame.index.get_level_values(0), frame.index.get_level_values(1)
            names = ids.map({agent.unique_id: getattr(agent, "name", "") for agent in model.agents})
            frame.insert(0, "agent", names)
            yield "agent_reports", _arrow(frame.assign(hour=hours.start + pd.factorize(steps)[0]))


def _arrow(frame: pd.DataFrame) -> pa.Table:
    try:
        return pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    except pa.ArrowException as error:
        raise InputError(f"a reporter gave values that a table cannot hold: {error}") from None
