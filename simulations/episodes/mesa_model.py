"""A Mesa model that behaves the same under every Mesa from 3.3 on."""

from copy import copy
from inspect import signature
from itertools import count
from typing import Any
from weakref import WeakSet

import mesa

_CLAIMED: WeakSet[mesa.DataCollector] = WeakSet()


class SteadyModel(mesa.Model):
    def __init__(self, *, rng: int) -> None:
        super().__init__(rng=rng)
        self._unique_ids = count(1)

    def __init_subclass__(cls) -> None:
        """From 3.4, `batch_run` overwrites a `seed` that it sees with None. Unseen, both keywords work."""
        super().__init_subclass__()
        own = signature(cls.__init__)
        shown = [item for name, item in own.parameters.items() if name not in ("self", "seed")]
        cls.__signature__ = own.replace(parameters=shown) if "rng" in own.parameters else None

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa 3.3 counts agents in a table on its class, which would keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = next(self._unique_ids)
        super().register_agent(agent)

    def rearm(self) -> None:
        """After a step has raised. Mesa 3.5 schedules the next step only when one returns."""
        if (steps := getattr(self, "_default_schedule", None)) is not None:
            steps.pause()
            steps.resume()

    def skip_steps(self, steps: int) -> None:
        """Move Mesa's clock. If it were set by hand, Mesa 3.5 would make up the missed steps all at once."""
        step: Any = self._user_step
        self._user_step: Any = lambda: None
        for _ in range(steps):
            self.step()
        self._user_step = step

    @property
    def has_events(self) -> bool:
        """Whether anything but the next step is scheduled."""
        return len(getattr(self, "_event_list", ())) > 1


def own_collector(given: mesa.DataCollector) -> mesa.DataCollector:
    """The collector itself or, if another model has it, as in `batch_run`, an empty one like it."""
    if given in _CLAIMED:
        tables = {name: list(columns) for name, columns in given.tables.items()}
        reporters = given.model_reporters, given.agent_reporters, given.agenttype_reporters
        given = copy(given)
        mesa.DataCollector.__init__(given, *reporters, tables)
    _CLAIMED.add(given)
    return given
