"""The way in to the environment. Importing this does not need PettingZoo."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tieline.markets import ImbalanceRule, PricingRule
from tieline.simulations.episodes.period import When
from tieline.simulations.episodes.selection import DesignLike, PolicyLike, Strategies
from tieline.simulations.episodes.system import CaseLike, as_case

if TYPE_CHECKING:
    from tieline.simulations.training.environment import MarketEnv


def parallel_env(
    case: CaseLike,
    design: DesignLike = "sequential",
    *,
    agents: str | Sequence[str],
    hours: int | None = None,
    start: When | None = None,
    seed: int = 0,
    markup: tuple[float, float] = (0.0, 1.0),
    reserve_markup: tuple[float, float] = (0.0, 1.0),
    withheld: tuple[float, float] = (0.0, 1.0),
    strategies: Strategies | None = None,
    policy: PolicyLike | None = None,
    pricing: PricingRule | str | None = None,
    imbalance: ImbalanceRule | str | None = None,
) -> "MarketEnv":
    """A PettingZoo parallel environment in which a step is an hour, and a reward is an agent's profit in $.

    It needs the extra `rl`.

    Args:
        agents: who acts: names, or selectors such as `technology:OCGT`.
        hours, start: an episode's length and first hour, as for `run`.
        seed: holds until `reset` is given another.
        markup, reserve_markup, withheld: the least and the most of each part of an action. They mean
            what they do to `Markup` and `Withholding`, so an action of zeros is truthful.
        strategies: for the agents that do not act. `policy`, `pricing` and `imbalance` are as for `run`.
    """
    try:
        from tieline.simulations.training.environment import MarketEnv
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("pettingzoo", "gymnasium"):
            raise
        raise ModuleNotFoundError(
            'parallel_env needs PettingZoo; in a clone of Tieline, run: pip install ".[rl]"', name=error.name
        ) from None
    return MarketEnv(
        as_case(case),
        design,
        agents=[agents] if isinstance(agents, str) else list(agents),
        hours=hours,
        start=start,
        seed=seed,
        ranges={"markup": markup, "reserve_markup": reserve_markup, "withheld": withheld},
        rules={"strategies": strategies, "policy": policy, "pricing": pricing, "imbalance": imbalance},
    )
