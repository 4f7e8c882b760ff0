import warnings

import numpy as np
import pyarrow as pa
import pytest
from trading_cases import varied_case

from tieline.simulations import Results, TielineWarning, run


@pytest.fixture(scope="session")
def day():
    """Thirty hours from Monday 06:00, with lost load in some."""
    return run("two-area-week", start=6, hours=30)


@pytest.fixture(scope="session")
def varied():
    """Three meshed areas with storage, two episodes, and infeasible hours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TielineWarning)
        return run(varied_case(3, hours=6, stressed=True, areas=3), ["cooptimized", "sequential"], episodes=2)


@pytest.fixture(scope="session")
def stretched(day):
    """Makes the results of a long run without simulating it, from hours of `day` picked at random."""

    def make(hours, designs):
        info = {**day.info, "designs": designs, "first_hour": 0, "hours": hours}
        info["design_details"] = dict.fromkeys(designs, day.info["design_details"]["sequential"])
        source = {name: next(day.pieces(name, None)).drop_columns("time") for name in info["tables"]}

        def pieces(name, columns):
            table = source[name].select(columns or source[name].column_names)
            width = len(table) // 30
            for number, design in enumerate(designs):
                for first in range(0, hours, 2000):
                    span = np.arange(first, min(first + 2000, hours))
                    picked = np.random.default_rng([number, first]).integers(30, size=len(span))
                    piece = table.take((picked[:, None] * width + np.arange(width)).ravel())
                    keys = {"design": pa.repeat(design, len(piece)), "hour": np.repeat(span, width)}
                    yield pa.table({key: keys.get(key, piece[key]) for key in piece.column_names})

        return Results(info, pieces)

    return make
