"""The PettingZoo parallel environment."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import inf
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from tieline.agents import Gate, Participant, Strategy
from tieline.agents.strategies.market_power import marked_up, withheld
from tieline.markets import Offer
from tieline.simulations.cases.case import Case
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.selection import DesignLike, read_selector, select
from tieline.simulations.episodes.system import System, system_of
from tieline.simulations.errors import InputError
from tieline.simulations.training.observations import NAMES, Observation, Observer

ACTIONS = {"markup": (-1.0, inf), "reserve_markup": (-1.0, inf), "withheld": (0.0, 1.0)}
"""The parts of an action, and the widest range that each can have."""

Observations = dict[str, Observation]
Infos = dict[str, dict[str, float]]


class Steered(Strategy):
    """Applies the hour's action to the truthful offer, at every gate."""

    action: Sequence[float] = (0.0, 0.0, 0.0)

    def offer(self, agent: Participant, gate: Gate) -> Offer:
        markup, reserve_markup, share = self.action
        return marked_up(withheld(agent.truthful_offer(gate), share), markup, reserve_markup)


class MarketEnv(ParallelEnv):
    """Made by `parallel_env`.

    Attributes:
        observation_names, action_names: what each entry of an observation and an action is.
        model: the episode's `MarketModel`, or None before the first `reset`.
    """

    observation_names, action_names = NAMES, tuple(ACTIONS)
    render_mode = None

    def __init__(
        self,
        case: Case,
        design: DesignLike,
        *,
        agents: Sequence[str],
        hours: int | None,
        start: When | None,
        seed: int,
        ranges: Mapping[str, tuple[float, float]],
        rules: Mapping[str, Any],
    ) -> None:
        system = system_of(case)
        if system.plans_ahead:
            raise InputError(
                "an action is for one hour's gates, so parallel_env needs market.horizon_hours = 1"
            )
        span = period(system, start=start, hours=hours)
        MarketModel(case, design, seed=seed, start=span.start, **rules)  # Bad input fails here, not at reset.
        self._case, self._design, self._rules, self._start, self._hours = case, design, rules, start, hours
        self._seed, self._episode = seed, 0
        self._low, self._high = np.array([_range(name, ranges[name]) for name in ACTIONS]).T
        self.model: MarketModel | None = None
        self.metadata = {"name": "tieline_v0", "render_modes": []}
        self.possible_agents = _acting(system, agents)
        self.agents: list[str] = []
        low, high = self._low.astype(np.float32), self._high.astype(np.float32)
        self.action_spaces = {name: Box(low, high) for name in self.possible_agents}
        self.observation_spaces = {name: Box(-inf, inf, (len(NAMES),)) for name in self.possible_agents}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Begin episode 0 of `seed` or, without one, the next episode. They are the episodes of `run`.

        `options={"start": ...}` moves this episode's first hour.
        """
        seed, episode = (self._seed, self._episode) if seed is None else (seed, 0)
        start = (options or {}).get("start", self._start)
        span = period(system_of(self._case), start=start, hours=self._hours)
        model = MarketModel(
            self._case, self._design, seed=seed, episode=episode, start=span.start, **self._rules
        )
        if self.model is not None:
            model.engine = self.model.engine  # Its auctions are built once for all episodes.
        self.model, self._stop, self._seed, self._episode = model, span.stop, seed, episode + 1
        self.agents = list(self.possible_agents)
        self._steered = {name: Steered() for name in self.agents}
        for name, strategy in self._steered.items():
            model.participants[name].strategy = strategy
        self._observer = Observer(model, [model.participants[name] for name in self.agents])
        return self._observer.observe(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Simulate an hour. Actions are clipped to their ranges, and an episode ends by truncation.

        An agent's info holds its `Result`, and the `shortfall_mw` of the whole system.
        """
        model, names = self.model, self.agents
        if model is None or not names:
            raise InputError("no episode is under way; call reset first")
        if set(actions) != set(names):
            raise InputError(f"actions: found them for {list(actions)}; expected one for each of {names}")
        for name in names:
            self._steered[name].action = self._read(name, actions[name])
        model.step()
        shortfall_mw = float(sum(shortfall.mw for shortfall in model.outcome.shortfalls))
        rewards, infos = {}, {}
        for name in names:
            result = model.participants[name].result
            assert result is not None
            rewards[name], infos[name] = result.profit, {**asdict(result), "shortfall_mw": shortfall_mw}
        if over := model.hour >= self._stop:
            self.agents = []
        return (
            self._observer.observe(),
            rewards,
            dict.fromkeys(names, False),
            dict.fromkeys(names, over),
            infos,
        )

    def _read(self, name: str, action: ArrayLike) -> list[float]:
        values = _numbers(action)
        if values.shape != self._low.shape or not np.isfinite(values).all():
            raise InputError(
                f"action of {name!r}: found {action!r}; expected three finite numbers: {', '.join(ACTIONS)}"
            )
        return np.clip(values, self._low, self._high).tolist()


def _acting(system: System, agents: Sequence[str]) -> list[str]:
    """The names that `agents` select, in the case's order."""
    if not agents:
        raise InputError("agents: expected at least one name or selector")
    names, chosen = system.fleet.names, set()
    for agent in agents:
        is_selector = agent not in names and (agent == "all" or ":" in str(agent))
        wanted = read_selector(agent) if is_selector else {"agent": str(agent)}
        chosen.update(select(system, wanted, f"agents: {agent!r}"))
    return [names[i] for i in sorted(chosen)]


def _range(name: str, given: tuple[float, float]) -> list[float]:
    (least, most), ends = ACTIONS[name], _numbers(given)
    if ends.shape != (2,) or not (np.isfinite(ends).all() and least <= ends[0] <= ends[1] <= most):
        limits = f"between {least:g} and {most:g}" if most < inf else f"of {least:g} or more"
        raise InputError(f"{name}: found {given!r}; expected (least, most), two finite numbers {limits}")
    return ends.tolist()


def _numbers(given: ArrayLike) -> np.ndarray:
    """As an array, which is empty if they are not numbers."""
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        return np.zeros(0)
