"""The anticipative search, against a search of the whole space by another method."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution
from trading_cases import two_buses, unit

from tieline.agents import WindFarm
from tieline.markets import Design
from tieline.markets.designs.sequential import clear_in_sequence
from tieline.simulations import evaluate


def uneven_case(seed):
    """Two areas of unlike load, prices and wind, on a link that is too small."""
    rng, assets = np.random.default_rng(seed), []
    loads = rng.uniform(300, 900, 2)
    for bus, load, level in zip("ns", loads, rng.permutation([0.8, 1.25]), strict=True):
        for k, typical in enumerate((10, 18, 25, 35, 55)):
            mw, price = load * rng.uniform(0.25, 0.45), typical * level * rng.uniform(0.85, 1.15)
            offer = mw * rng.uniform(0.2, 0.8) * (k > 0)
            up, down = ((offer, price * rng.uniform(0.05, 0.3)) for _ in range(2))
            assets.append(unit(f"{bus}{k}", mw, price, bus=bus, up=up, down=down))
        alpha, beta = rng.uniform(2, 6, 2)
        assets.append(
            WindFarm(
                name=f"wind {bus}", bus=bus, capacity_mw=load * rng.uniform(0.2, 0.7), alpha=alpha, beta=beta
            )
        )
    settings = {"market.reserve_share": 0.15, "wind.scenarios": 20}
    return two_buses(assets, *loads, link={"capacity_mw": rng.uniform(40, 160)}, settings=settings)


class Evolved(Design):
    """X and the four requirements, by differential evolution."""

    def clear(self, market):
        offers = market.open_gate(reserve=True)

        def cleared(x):
            return clear_in_sequence(
                market, offers, x[:1], trial=True, area_requirement_mw=x[1:].reshape(2, 2)
            )

        def cost(x):
            return 1e9 if (schedule := cleared(x)).shortfalls else market.expectation(schedule).cost

        bounds = [(0, 1)] + [(0, 1.3 * market.system_requirement_mw.max() + 100)] * 4
        return cleared(
            differential_evolution(cost, bounds, popsize=12, maxiter=70, tol=1e-5, polish=False, rng=1).x
        )


@pytest.mark.filterwarnings("ignore:.*infeasible in")
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
def test_the_search_gets_95_percent_of_the_best_saving(seed):
    usual, found, best = evaluate(
        uneven_case(seed), ["sequential", "sequential-anticipative", Evolved]
    ).summary["full_cost"]
    assert usual - found >= 0.95 * (usual - best)
