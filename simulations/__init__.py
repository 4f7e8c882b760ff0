"""Cases and importers, the Mesa model and its episodes, studies, results, reports and the command line.

Names load when first used, so that `tieline --help` need not import Mesa and Pyomo.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tieline.simulations.cases.case import Case
    from tieline.simulations.cases.loading import load_case
    from tieline.simulations.cases.saving import save_case
    from tieline.simulations.commands.allocate import allocate
    from tieline.simulations.commands.check import check_design
    from tieline.simulations.commands.export import export_models
    from tieline.simulations.commands.report import write_report
    from tieline.simulations.commands.reproduce import reproduce
    from tieline.simulations.commands.run import run
    from tieline.simulations.commands.sweep import sweep
    from tieline.simulations.episodes.evaluation import Evaluation, evaluate
    from tieline.simulations.episodes.model import MarketModel
    from tieline.simulations.errors import InputError, TielineWarning
    from tieline.simulations.importers.formats import import_case
    from tieline.simulations.plugins import list_designs
    from tieline.simulations.results.results import Results
    from tieline.simulations.results.storage import load_results
    from tieline.simulations.studies.coverage import coverage
    from tieline.simulations.studies.sweeps.results import Sweep
    from tieline.simulations.studies.sweeps.storage import load_sweep
    from tieline.simulations.studies.sweeps.study_file import load_study
    from tieline.simulations.training.opening import parallel_env

_HOMES = {
    "Case": "cases.case",
    "Evaluation": "episodes.evaluation",
    "InputError": "errors",
    "MarketModel": "episodes.model",
    "Results": "results.results",
    "Sweep": "studies.sweeps.results",
    "TielineWarning": "errors",
    "allocate": "commands.allocate",
    "check_design": "commands.check",
    "coverage": "studies.coverage",
    "evaluate": "episodes.evaluation",
    "export_models": "commands.export",
    "import_case": "importers.formats",
    "list_designs": "plugins",
    "load_case": "cases.loading",
    "load_results": "results.storage",
    "load_study": "studies.sweeps.study_file",
    "load_sweep": "studies.sweeps.storage",
    "parallel_env": "training.opening",
    "reproduce": "commands.reproduce",
    "run": "commands.run",
    "save_case": "cases.saving",
    "sweep": "commands.sweep",
    "write_report": "commands.report",
}

__all__ = [
    "Case",
    "Evaluation",
    "InputError",
    "MarketModel",
    "Results",
    "Sweep",
    "TielineWarning",
    "allocate",
    "check_design",
    "coverage",
    "evaluate",
    "export_models",
    "import_case",
    "list_designs",
    "load_case",
    "load_results",
    "load_study",
    "load_sweep",
    "parallel_env",
    "reproduce",
    "run",
    "save_case",
    "sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
