"""A mark-up learned from the agent's own profit."""

from collections.abc import Sequence
from math import inf

from tieline.agents.messages import Gate, Result
from tieline.agents.participant import Participant, Strategy
from tieline.agents.strategies.market_power import marked_up
from tieline.markets import Offer


class Learning(Strategy):
    """An epsilon-greedy bandit that picks one of several energy mark-ups each hour.

    It tries each once: the lowest first, then in an order of its own, since learners that all tried
    the same mark-up in the same hour would collude by accident. After that it explores at the rate
    `exploration`, and otherwise takes `best`.
    An estimate is the mean profit of an arm's last `memory` or so plays.
    """

    def __init__(
        self,
        *,
        markups: Sequence[float] = (0.0, 0.1, 0.25, 0.5, 1.0),
        exploration: float = 0.1,
        memory: float = 50,
    ) -> None:
        if not (len(markups) and all(-1 <= markup < inf for markup in markups)):
            raise ValueError(f"markups must list shares of the price, each -1 or more; got {markups}")
        if not (0 <= exploration <= 1 and memory >= 1):
            raise ValueError("exploration must be between 0 and 1, and memory 1 or more")
        self.markups, self.exploration, self.memory = sorted(map(float, markups)), exploration, memory
        self._plays, self._profit = [0] * len(markups), [0.0] * len(markups)
        self._arms: list[tuple[int, int]] = []
        """The hours that it has offered for and not yet heard of, each with its choice."""

    @property
    def best(self) -> float:
        """The mark-up with the highest estimated profit; the lowest of those within a cent of it."""
        return self.markups[self._best_arm()]

    def _best_arm(self) -> int:
        tried = {arm: profit for arm, profit in enumerate(self._profit) if self._plays[arm]}
        return next((arm for arm, profit in tried.items() if profit >= max(tried.values()) - 0.01), 0)

    def _choose(self, agent: Participant) -> int:
        chosen = {arm for _, arm in self._arms}
        if untried := [arm for arm, plays in enumerate(self._plays) if not (plays or arm in chosen)]:
            return 0 if untried[0] == 0 else untried[agent.rng.integers(len(untried))]
        if agent.rng.random() < self.exploration:
            return int(agent.rng.integers(len(self.markups)))
        return self._best_arm()

    def offer(self, agent: Participant, gate: Gate) -> Offer:
        if gate.hour not in dict(self._arms):
            self._arms.append((gate.hour, self._choose(agent)))
        return marked_up(agent.truthful_offer(gate), self.markups[dict(self._arms)[gate.hour]], 0.0)

    def learn(self, agent: Participant, result: Result) -> None:
        if self._arms:
            _, arm = self._arms.pop(0)
            self._plays[arm] += 1
            self._profit[arm] += (result.profit - self._profit[arm]) / min(self._plays[arm], self.memory)
