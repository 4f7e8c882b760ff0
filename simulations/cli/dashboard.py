"""The command that serves the live view."""

from typing import Annotated, Any

import typer

from tieline import simulations
from tieline.simulations.cli import options


@options.with_model_options
def dashboard(
    case: options.CaseName,
    designs: options.DesignNames = None,
    port: Annotated[int, typer.Option(help="On localhost; 0 takes a free one.")] = 8765,
    start: options.Start = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    **model_options: Any,
) -> None:
    """Step the designs side by side in a browser. It needs the dashboard extra."""
    simulations.serve_dashboard(
        options.read_case(case, overrides),
        designs or None,
        port=port,
        start=start,
        seed=seed,
        ready=lambda address: print(f"Open {address} in a browser. Ctrl-C stops it.", flush=True),
        **model_options,
    )


COMMANDS = (dashboard,)
