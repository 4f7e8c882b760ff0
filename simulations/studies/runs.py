"""Run episodes under several designs, block by block."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations import limits
from tieline.simulations.episodes import snapshot
from tieline.simulations.episodes.fingerprint import case_fingerprint, fingerprint
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.recording import block_starts, describe, record_block
from tieline.simulations.episodes.selection import Designs, Strategies, create_designs
from tieline.simulations.episodes.system import CaseLike, System, system_of
from tieline.simulations.errors import InputError
from tieline.simulations.results.folder import claim, remove_parts, versions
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
    info = describe(sample, lineup, span, episodes)
    with threadpool_limits(1):
        if out is None:
            results = job.fill(MemoryStore(system.times), {**info, "versions": versions()})
        else:
            identity = {
                key: info[key] for key in ("settings", "first_hour", "hours", "episodes", "seed", "strict")
            }
            identity |= {
                "case": case_fingerprint(system.case),
                "designs": fingerprint(lineup),
                "strategies": fingerprint([agent.strategy for agent in sample.participants.values()]),
                "rules": fingerprint([sample.settlement.pricing, sample.settlement.imbalance]),
                "reporters": fingerprint([job.model_reporters, job.agent_reporters]),
            }
            results = _run_into(Path(out), job, identity, info, csv)
    results.warn()
    return results


def _run_into(folder: Path, job: "Job", identity: dict[str, Any], info: dict[str, Any], csv: bool) -> Results:
    from tieline.simulations.reports.page import write_report  # Matplotlib is slow to import.

    with claim(folder, kind="run", identity=identity, info=info) as manifest:
        if manifest["complete"]:
            results = load_results(folder)
        else:
            results = job.fill(FolderStore(job.system.times, folder), manifest)
        remove_parts(folder)
        if csv:
            write_csv_tables(results, folder)
        write_report(results, folder / "report.html")
    return results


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
                keys = [(number, episode, hour) for hour in block_starts(self.system, self.span)]
                every += keys
                before = (number * self.episodes + episode) * len(self.span) - self.span.start
                model = self._resume(partial(make, episode=episode), store, keys)
                if model is None:
                    continue
                engine = model.engine = engine or model.engine  # Its auctions are built once.
                while model.hour < self.span.stop:
                    key = (number, episode, model.hour)
                    block = record_block(
                        model,
                        design,
                        self.span,
                        self.model_reporters,
                        self.agent_reporters,
                        with_state=isinstance(store, FolderStore),
                        after_hour=partial(self._tell, before, total),
                    )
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

    def _tell(self, before: int, total: int, hour: int) -> None:
        if self.progress is not None:
            self.progress(before + hour, total)
