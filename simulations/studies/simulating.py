"""Simulate the blocks that a run's store lacks: in this process, or spread over workers."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from tieline.simulations.episodes.recording import block_starts
from tieline.simulations.results.blocks import Block
from tieline.simulations.results.folder import versions
from tieline.simulations.results.results import Results
from tieline.simulations.results.storage import FolderStore, MemoryStore
from tieline.simulations.studies.processes import WorkerDied
from tieline.simulations.studies.runs import Position, Progress, Run
from tieline.simulations.studies.workers import Pace, Workers, check_workers


class _WorthWorkers(Exception):
    """Leaves the block that is under way to the workers."""


class Simulation:
    """With neither `workers` nor `scheduler`, it starts here, and turns to workers if it proves long."""

    def __init__(
        self, job: Run, *, workers: int | None = 1, scheduler: Any = None, progress: Progress | None = None
    ) -> None:
        check_workers(workers, scheduler)
        self._job, self._workers, self._scheduler, self._progress = job, workers, scheduler, progress
        self._total = len(job.designs) * job.episodes * len(job.span)
        self._unfinished: dict[tuple[int, int], Position] = {}
        self._stored = self._told = 0

    def in_memory(self) -> Results:
        return self.into(MemoryStore(self._job.system.times), {**self._job.info, "versions": versions()})

    def into(self, store: MemoryStore | FolderStore, info: dict[str, Any]) -> Results:
        job, self._store = self._job, store
        starts = block_starts(job.system, job.span)
        episodes = [
            (design, episode) for design in range(len(job.designs)) for episode in range(job.episodes)
        ]
        for episode in episodes:
            self._unfinished[episode] = Position(*episode, job.span.start)
            for hour in starts:
                if (block := store.get((*episode, hour))) is None:
                    break
                self._pass(episode, block)
        with threadpool_limits(1):
            if self._scheduler is None and (self._workers in (None, 1) or len(self._unfinished) < 2):
                self._here()
            if self._unfinished:
                self._on_workers()
            return store.finish(info, [(*episode, hour) for episode in episodes for hour in starts])

    def _here(self) -> None:
        job, pace = self._job, Pace()
        may_spread = self._workers is None and not job.has_own_code

        def after_hour(episode: tuple[int, int], hour: int) -> None:
            self._tell(done := self._stored + hour - self._unfinished[episode].hour)
            if may_spread and pace.calls_for_workers(self._total - done) and len(self._unfinished) > 1:
                raise _WorthWorkers

        with_state = may_spread or isinstance(self._store, FolderStore)
        for episode, position in list(self._unfinished.items()):
            model, _ = job.model_at(position)
            try:
                for block in job.blocks(
                    model, position.design, with_state=with_state, after_hour=partial(after_hour, episode)
                ):
                    self._keep(episode, block)
            except _WorthWorkers:
                return

    def _on_workers(self) -> None:
        """In rounds: each takes every unfinished episode one block further."""
        job, warned = self._job, set()
        most = len(self._unfinished)
        with Workers(job.advance, workers=self._workers, scheduler=self._scheduler, most=most) as pool:
            while self._unfinished:
                for position, answer in pool.map(list(self._unfinished.values())):
                    if isinstance(answer, WorkerDied):
                        raise ChildProcessError(
                            f"a worker died {answer} on design {list(job.designs)[position.design]}, episode "
                            f"{position.episode}, from hour {position.hour}; try fewer workers"
                        )
                    blocks, doubts = answer
                    for block in blocks:
                        self._keep((position.design, position.episode), block)
                    self._tell(self._stored)
                    for doubt in doubts:
                        if str(doubt) not in warned:
                            warned.add(str(doubt))
                            warnings.warn(doubt, stacklevel=1)

    def _keep(self, episode: tuple[int, int], block: Block) -> None:
        is_saved = isinstance(self._store, FolderStore)
        self._store.put((*episode, block.hours.start), block if is_saved else replace(block, state=None))
        self._pass(episode, block)

    def _pass(self, episode: tuple[int, int], block: Block) -> None:
        self._stored += block.hours.stop - self._unfinished[episode].hour
        self._unfinished[episode] = Position(*episode, block.hours.stop, block.state)
        if block.hours.stop == self._job.span.stop:
            del self._unfinished[episode]

    def _tell(self, done: int) -> None:
        if self._progress is not None and done > self._told:
            self._told = done
            self._progress(done, self._total)
