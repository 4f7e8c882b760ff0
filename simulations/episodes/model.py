"""The Mesa model: one design, one episode, an hour a step."""

from functools import partial
from math import inf
from typing import Any

import mesa
import numpy as np

from tieline.agents import Participant
from tieline.agents.forecasting.sampling import Draws
from tieline.agents.tso import Statement, TSOAgent
from tieline.markets import ImbalanceRule, Market, MarketError, PricingRule, Schedule, ShortfallError
from tieline.markets.balancing import balance
from tieline.markets.conditions import Realization
from tieline.markets.conformance import Conformance
from tieline.markets.engine import Engine
from tieline.markets.settlement import Settlement
from tieline.networks.network import Floats
from tieline.simulations.episodes.gates import Gates
from tieline.simulations.episodes.notices import Notices
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.selection import DesignLike, Strategies, assign_strategies, create_design
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError
from tieline.simulations.plugins import IMBALANCE_RULES, PRICING_RULES
from tieline.simulations.results.outcome import Outcome

BLOCK_HOURS = 168
"""The solvers start afresh this often, so a run resumed there repeats an unbroken one to the last bit."""


class MarketModel(mesa.Model):
    """Step it yourself, or let `run` do so and collect the tables.

    Attributes:
        case, network, design: what is simulated; the network has the case's settings applied.
        participants: the trading agents by name.
        tso: the system operator's agent.
        hour: the hour that the next step simulates, counted from the start of the case.
        costs: the last hour's `energy`, `reserve`, `balancing` and `total` cost in $; 0 at first.
        datacollector: if set, it collects after every step.
    """

    def __init__(
        self,
        case: CaseLike,
        design: DesignLike = "sequential",
        *,
        seed: int = 0,
        episode: int = 0,
        start: When | None = None,
        strategies: Strategies | None = None,
        pricing: PricingRule | str | None = None,
        imbalance: ImbalanceRule | str | None = None,
        strict: bool = False,
        datacollector: mesa.DataCollector | None = None,
    ) -> None:
        if not all(isinstance(number, int | np.integer) and number >= 0 for number in (seed, episode)):
            raise InputError(
                f"seed and episode: found {seed} and {episode}; expected whole numbers, 0 or more"
            )
        super().__init__(rng=int(np.random.SeedSequence([seed, episode]).generate_state(1)[0]))
        self.system = system = system_of(case)
        self.case, self.network, settings = system.case, system.network, system.case.settings
        self.seed, self.episode, self.strict, self.datacollector = (
            int(seed),
            int(episode),
            strict,
            datacollector,
        )
        self.hour = self._first_hour = period(system, start=start, hours=1).start
        self.design = create_design(system.case, design)
        self._units: list[Participant] = []
        self._notices = Notices(self._units)
        self._units += [asset.create_agent(self) for asset in system.assets]
        for index, (agent, strategy) in enumerate(
            zip(self._units, assign_strategies(system, strategies), strict=True)
        ):
            agent.index, agent.bus_index = index, int(system.fleet.bus[index])
            agent.strategy = strategy or agent.strategy
        self.participants = {agent.name: agent for agent in self._units}
        self._farms: list[Any] = [self.participants[farm.name] for farm in system.farms]
        self.tso = TSOAgent(self, system.reserve_share)
        self.engine, self._gates = Engine(self.network, system.rules), Gates(system.fleet, self._units)
        self.settlement = Settlement(
            network=self.network,
            value_of_lost_load=system.rules.value_of_lost_load,
            pricing=PRICING_RULES.create(pricing or settings.market.pricing),
            imbalance=IMBALANCE_RULES.create(imbalance or settings.market.imbalance),
        )
        self._draws = Draws(
            seed=self.seed,
            episode=self.episode,
            root=system.root,
            farms=len(system.farms),
            autocorrelation=settings.wind.autocorrelation,
            assets=system.assets,
        )
        built_in = type(self.design).__module__.startswith("tieline.")
        self._conformance = None if built_in else Conformance(self.network)
        self._limited = bool(len(system.availability.places) or self._draws.has_outages)

    @property
    def costs(self) -> dict[str, float]:
        return dict(self._notices.costs())

    def step(self) -> None:
        statement = self._open_hour()
        foreseen = self._realize(statement) if self.design.sees_realized_wind else None
        market, schedule = self._clear(statement, foreseen)
        self.outcome = self._balance(market, schedule, self._realize(statement))
        self._notices.publish(self.outcome)
        if self.datacollector is not None:
            self.datacollector.collect(self)
        self.hour += 1
        self.running = self.system.times is None or self.hour < len(self.system.times)

    def _open_hour(self) -> Statement:
        """Units learn their availability, farms issue forecasts, and the TSO makes its statement."""
        system, hour = self.system, self.hour
        if not self.running:
            raise InputError(f"the case's series end after {hour} hours")
        if (hour - self._first_hour) % BLOCK_HOURS == 0:
            self.engine.reset()
            self._gates.reset()
        if self._limited:
            available = system.availability.over(np.full(len(self._units), inf), hour)
            available[self._draws.known_outages(hour)] = 0.0
            for agent, mw in zip(self._units, available.tolist(), strict=True):
                agent.available_mw = mw
        for farm, point_mw in system.point_forecasts(hour):
            self._farms[farm].issue_forecast(point_mw, system.error_models[farm])
        return Statement(
            self.tso,
            network=self.network,
            uncertainty=system.uncertainty,
            hour=hour,
            load_mw=system.load.at(hour),
            capacity_mw=system.capacity_mw(hour),
            forecasts=[farm.forecast for farm in self._farms],
            draw_scores=partial(self._draws.scenario_scores, hour, system.scenario_count),
        )

    def _clear(self, statement: Statement, foreseen: Realization | None) -> tuple[Market, Schedule]:
        """The design opens its gates and clears them."""
        market = Market(self.engine, statement, self._gates.open, foreseen)
        self._gates.begin(market)
        schedule = self.design.clear(market)
        if not isinstance(schedule, Schedule):
            raise MarketError(
                f"{type(self.design).__name__}.clear returned {type(schedule).__name__}; expected a Schedule"
            )
        if self._conformance is not None:
            load = foreseen.load_mw if foreseen else market.load_mw
            if faults := list(
                self._conformance.of_schedule(schedule, load_mw=load, capacity_mw=market.capacity_mw)
            ):
                raise MarketError(f"{type(self.design).__name__}, hour {self.hour}: " + "; ".join(faults[:5]))
        return market, schedule

    def _realize(self, statement: Statement) -> Realization:
        system, hour = self.system, self.hour
        wind, load = statement.outcomes(self._draws.realized_scores(hour))
        if system.case.load_actual is not None:
            load = np.where(system.load_actual.covered, system.load_actual.at(hour), load)
        return Realization(
            wind_mw=system.wind_actual.over(wind[0], hour), load_mw=load[0], tripped=self._draws.trips(hour)
        )

    def _balance(
        self, market: Market, schedule: Schedule, realization: Realization, price: Floats | None = None
    ) -> Outcome:
        """Clear the balancing market and settle. `price` is the design's own, if it priced this scenario."""
        dispatch = balance(market, schedule, realization, price)
        shortfalls = schedule.shortfalls + dispatch.shortfalls
        if self.strict and shortfalls:
            times = self.system.times
            when = f"hour {self.hour}" + (f" ({times[self.hour]})" if times is not None else "")
            raise ShortfallError(
                f"{type(self.design).__name__} is infeasible in {when}: " + "; ".join(map(str, shortfalls))
            )
        outcome = Outcome(
            hour=self.hour,
            load_mw=realization.load_mw if self.design.sees_realized_wind else market.load_mw,
            capacity_mw=market.capacity_mw,
            wind_forecast_mw=sum(farm.forecast.mean_mw for farm in self._farms),
            schedule=schedule,
            realization=realization,
            dispatch=dispatch,
            costs=self._gates.true_costs(),
            settlement=self.settlement,
            shortfalls=shortfalls,
        )
        if not self.settlement.settles_many:
            _ = outcome.ledger  # A plugin's rule may keep state, so it is called in its own hour.
        return outcome
