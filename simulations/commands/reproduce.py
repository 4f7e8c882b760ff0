"""Compute the paper's case study, and write it to a folder."""

import os
from pathlib import Path
from typing import Any

from tieline.markets import MarketError
from tieline.simulations import limits
from tieline.simulations.cases.loading import load_case
from tieline.simulations.commands.sweep import sweep
from tieline.simulations.errors import InputError
from tieline.simulations.reports.paper_page import Reproduction, write_paper_report
from tieline.simulations.reports.style import save
from tieline.simulations.results.folder import (
    claim,
    finished_manifest,
    write_csv_files,
    write_manifest,
)
from tieline.simulations.studies.paper.case_study import PLAN
from tieline.simulations.studies.runs import Progress
from tieline.simulations.studies.sweeps.results import FAILED
from tieline.simulations.studies.sweeps.storage import load_sweep
from tieline.simulations.studies.workers import MOST_WORKERS

KIND, SWEEPS = "reproduction", "sweeps"
TABLES = ("claims", "penetration", "allocation", "locus", "light_load_locus", "out_of_sample", "link_value")
FORMATS = ("svg", "pdf", "png")


def reproduce(
    *,
    out: str | os.PathLike | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Compute the paper's two figures and two more, and test each of its claims.

    Args:
        out: a folder for the report, the figures and the tables as CSV. The same call resumes.
        seed: decides the scenarios and the fresh draws.
        workers: processes on this machine; one a core by default.
        progress: told how many points are done, and how many there are.
    """
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed < 2**62:
        raise InputError(f"seed: found {seed!r}; expected a whole number, 0 or more")
    limits.require_count("workers", workers, MOST_WORKERS)
    if out is None:
        return _compute(None, seed, workers, progress)
    folder = Path(out).absolute()
    identity: dict[str, Any] = {"seed": seed, "plan": {name: vars(part) for name, part in PLAN.items()}}
    with claim(folder, kind=KIND, identity=identity, info={"seed": seed}) as manifest:
        found = _compute(folder / SWEEPS, seed, workers, progress)
        write_csv_files(folder, {name: getattr(found, name) for name in TABLES})
        for name, figure in found.figures().items():
            for suffix in FORMATS:
                save(figure, folder / f"{name}.{suffix}")
        write_paper_report(found, folder / "report.html")
        write_manifest(folder, {**manifest, "complete": True})
    return found


def load_reproduction(folder: Path) -> Reproduction:
    finished_manifest(folder, KIND, {})
    return Reproduction({name: load_sweep(folder / SWEEPS / name) for name in PLAN})


def _compute(folder: Path | None, seed: int, workers: int | None, progress: Progress | None) -> Reproduction:
    sweeps, before, total = {}, 0, sum(part.size for part in PLAN.values())

    def tell(done: int, _: int) -> None:
        if progress is not None:
            progress(before + done, total)

    for name, part in PLAN.items():
        sweeps[name] = sweep(
            load_case(part.case, settings={"wind.sampling": "equal"}),
            part.grid,
            part.designs,
            seeds=range(seed, seed + part.seeds),
            draws=part.draws,
            workers=workers,
            out=None if folder is None else folder / name,
            progress=tell,
        )
        table = sweeps[name].table
        for cause in table["cause"][table["status"] == FAILED]:
            raise MarketError(f"a point of the {name} sweep failed, so no claim is judged: {cause}")
        before += part.size
    return Reproduction(sweeps)
