"""Run episodes under several designs, block by block."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from tieline.simulations import limits
from tieline.simulations.episodes import snapshot
from tieline.simulations.episodes.fingerprint import case_fingerprint, fingerprint
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.recording import block_starts, describe, record_block
from tieline.simulations.episodes.selection import Designs, create_designs, warn_of_unlike_requirements
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.results.folder import versions
from tieline.simulations.results.results import Results
from tieline.simulations.results.storage import (
    FolderStore,
    Key,
    MemoryStore,
)
from tieline.simulations.studies.options import Options

Progress = Callable[[int, int], None]
"""Told how much is done, and how much there is."""


class Run:
    """A run that is checked and ready to simulate. The arguments are those of `run`."""

    def __init__(
        self,
        case: CaseLike,
        designs: Designs | None,
        options: Options,
        *,
        hours: int | None = None,
        start: When | None = None,
        end: When | None = None,
        seed: int = 0,
        episodes: int = 1,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
    ) -> None:
        self.system = system_of(case)
        self.span = period(self.system, start=start, end=end, hours=hours)
        limits.check_run(hours=len(self.span), episodes=episodes)
        self.designs = create_designs(self.system.case, designs)
        warn_of_unlike_requirements(self.system, self.designs, options.policy)
        self.options, self.seed, self.episodes = options, seed, episodes
        self.model_reporters, self.agent_reporters = dict(model_reporters or {}), dict(agent_reporters or {})
        self._sample = self.model(next(iter(self.designs)))  # Bad input fails here, before any writing.
        self.info = describe(self._sample, self.designs, self.span, episodes)

    def model(self, design: str, episode: int = 0) -> MarketModel:
        return MarketModel(
            self.system.case,
            self.designs[design],
            seed=self.seed,
            episode=episode,
            start=self.span.start,
            **vars(self.options),
        )

    def identity(self) -> dict[str, Any]:
        """What must be the same for a folder to be resumed."""
        sample, keys = self._sample, ("settings", "first_hour", "hours", "episodes", "seed", "strict")
        return {key: self.info[key] for key in keys} | {
            "case": case_fingerprint(self.system.case),
            "designs": fingerprint(self.designs),
            "strategies": fingerprint([agent.strategy for agent in sample.participants.values()]),
            "rules": fingerprint([sample.settlement.pricing, sample.settlement.imbalance]),
            "policy": fingerprint(sample.tso.policy),
            "reporters": fingerprint([self.model_reporters, self.agent_reporters]),
        }

    def in_memory(self, progress: Progress | None = None) -> Results:
        return self.fill(MemoryStore(self.system.times), {**self.info, "versions": versions()}, progress)

    def fill(
        self, store: MemoryStore | FolderStore, info: dict[str, Any], progress: Progress | None
    ) -> Results:
        """Simulate the blocks that the store lacks."""
        every: list[Key] = []
        total = len(self.designs) * self.episodes * len(self.span)

        def tell(before: int, hour: int) -> None:
            if progress is not None:
                progress(before + hour, total)

        with threadpool_limits(1):
            for number, design in enumerate(self.designs):
                engine = None
                for episode in range(self.episodes):
                    keys = [(number, episode, hour) for hour in block_starts(self.system, self.span)]
                    every += keys
                    before = (number * self.episodes + episode) * len(self.span) - self.span.start
                    model = _resume(partial(self.model, design, episode), store, keys)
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
                            after_hour=partial(tell, before),
                        )
                        store.put(key, block)
            return store.finish(info, every)


def _resume(
    make: Callable[[], MarketModel], store: MemoryStore | FolderStore, keys: list[Key]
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
