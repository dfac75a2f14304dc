"""Piers and tanks between tankers and a refinery. The setting is that of Martins et al. (2013); the model is ours.

Volumes are in thousands of cubic metres, money in thousands, and times in hours.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple

import simpy

import simopt_rs as so
from simopt_rs.scenarios import _checks
from simopt_rs.scenarios._checks import Each

CLOSED = "closed"


class Crude(NamedTuple):
    name: str
    share: float
    margin: float


class Ship(NamedTuple):
    size: float
    share: float
    demurrage_per_day: float


class Pier(NamedTuple):
    largest_ship: float
    rate: float
    cost_per_day: float


class Site(NamedTuple):
    crudes: list[Crude]
    ships: list[Ship]
    piers: list[Pier]
    tank_sizes: list[float]
    arrival_hours: float
    demand_per_day: float
    berthing_hours: float
    laytime_hours: float
    patience_hours: float
    settling_hours: float
    variation: float
    days: float


class Costs(NamedTuple):
    tank_per_day: float
    tank_size_per_day: float
    holding_per_day: float
    shortage: float
    crude_change: float
    diversion: float


class Tank:
    """It goes round: empty, filling, settling, ready, sending. Whoever has taken it has it alone."""

    def __init__(self, env: so.Environment, number: int, crude: str, size: float) -> None:
        self.crude = crude
        self.size = size
        self.oil = env.level(0.0, name=f"tank {number}")


class Tanker:
    def __init__(self, ship: Ship, crude: str, cargo: float, slowness: float, came: float) -> None:
        self.ship = ship
        self.crude = crude
        self.cargo = cargo
        self.slowness = slowness
        self.came = came


class Terminal:
    def __init__(self, env: so.Environment, site: Site, piers: list[int], tanks: list[str]) -> None:
        self.env = env
        self.site = site
        self.piers = [pier for at, pier in enumerate(site.piers) if piers[at]]
        self.tanks = [
            Tank(env, at + 1, crude, site.tank_sizes[at]) for at, crude in enumerate(tanks) if crude != CLOSED
        ]
        self.free_piers = simpy.FilterStore(env)
        self.empty_tanks = {crude.name: simpy.Store(env) for crude in site.crudes}
        self.ready_tanks = simpy.FilterStore(env)
        for pier in self.piers:
            self.free_piers.put(pier)
        for tank in self.tanks:
            self.empty_tanks[tank.crude].put(tank)
        self.in_port: list[Tanker] = []
        self.delivered = {crude.name: 0.0 for crude in site.crudes}
        self.arrived = 0.0
        self.diverted = 0.0
        self.demurrage = 0.0
        self.crude_changes = 0

    def arrivals(self) -> Generator[Any, Any, None]:
        env, site = self.env, self.site
        draws = env.stream("tankers")
        ship_shares, crude_shares = [ship.share for ship in site.ships], [crude.share for crude in site.crudes]
        while True:
            yield env.timeout(site.arrival_hours * vary(draws, 2 * site.variation))
            # All of a tanker is drawn here, so that every allocation meets the same tankers.
            ship = site.ships[draws.choice(len(site.ships), p=ship_shares)]
            crude = site.crudes[draws.choice(len(site.crudes), p=crude_shares)]
            cargo = ship.size * (1 - site.variation * draws.random())
            env.process(self.call(Tanker(ship, crude.name, cargo, vary(draws, site.variation), env.now)))

    def call(self, tanker: Tanker) -> Generator[Any, Any, None]:
        """A tanker that cannot be served here, or that gets no pier in time, takes its cargo elsewhere."""
        self.arrived += tanker.cargo
        self.in_port.append(tanker)

        def fits(pier: Pier) -> bool:
            return tanker.ship.size <= pier.largest_ship

        if any(fits(pier) for pier in self.piers) and any(tank.crude == tanker.crude for tank in self.tanks):
            berth = self.free_piers.get(fits)
            yield berth | self.env.timeout(self.site.patience_hours)
            if berth.triggered:
                pier: Any = berth.value
                yield from self.unload(tanker, pier)
                self.free_piers.put(pier)
            else:
                berth.cancel()
        self.diverted += tanker.cargo
        self.demurrage += self.demurrage_of(tanker)
        self.in_port.remove(tanker)

    def unload(self, tanker: Tanker, pier: Pier) -> Generator[Any, Any, None]:
        env = self.env
        yield env.timeout(self.site.berthing_hours)
        while tanker.cargo > 0:
            tank = yield self.empty_tanks[tanker.crude].get()
            volume = min(tanker.cargo, tank.size)
            hours = volume / pier.rate * tanker.slowness
            # Moving it all at half-time gives the same mean stock as a steady flow.
            yield env.timeout(hours / 2)
            tanker.cargo -= volume
            tank.oil.set(volume)
            yield env.timeout(hours / 2)
            env.process(self.settle(tank))

    def settle(self, tank: Tank) -> Generator[Any, Any, None]:
        yield self.env.timeout(self.site.settling_hours)
        self.ready_tanks.put(tank)

    def pipeline(self) -> Generator[Any, Any, None]:
        """Sends one tank at a time at the refinery's rate, and keeps to one crude while any of it is ready."""
        env, rate, end = self.env, self.site.demand_per_day / 24, self.site.days * 24
        crude = ""
        while True:
            same_is_ready = any(tank.crude == crude for tank in self.ready_tanks.items)
            tank = yield self.ready_tanks.get(of_crude(crude)) if same_is_ready else self.ready_tanks.get()
            if crude and tank.crude != crude:
                self.crude_changes += 1
            crude = tank.crude
            volume = min(tank.oil.value, rate * (end - env.now))
            yield env.timeout(volume / rate / 2)
            tank.oil.add(-volume)
            self.delivered[crude] += volume
            yield env.timeout(volume / rate / 2)
            if tank.oil.value > 0:  # The run ends before the tank is empty.
                return
            self.empty_tanks[crude].put(tank)

    def demurrage_of(self, tanker: Tanker) -> float:
        return max(0.0, self.env.now - tanker.came - self.site.laytime_hours) / 24 * tanker.ship.demurrage_per_day


def of_crude(crude: str) -> Any:
    return lambda tank: tank.crude == crude


def vary(draws: Any, variation: float) -> float:
    """A gamma-distributed factor with mean 1 and this coefficient of variation."""
    return float(draws.gamma(1 / variation**2, variation**2)) if variation else 1.0


@so.model
def oil_terminal(
    env: so.Environment, piers: list[int], tanks: list[str], *, site: Site, costs: Costs
) -> dict[str, float]:
    port = Terminal(env, site, piers, tanks)
    env.process(port.arrivals())
    env.process(port.pipeline())
    env.run(until=site.days * 24)

    delivered = sum(port.delivered.values())
    shortage = max(0.0, site.demand_per_day * site.days - delivered)
    stock = sum(tank.oil.mean for tank in port.tanks)
    demurrage = port.demurrage + sum(port.demurrage_of(tanker) for tanker in port.in_port)
    daily_cost = (
        sum(pier.cost_per_day for pier in port.piers)
        + sum(costs.tank_per_day + costs.tank_size_per_day * tank.size for tank in port.tanks)
        + costs.holding_per_day * stock
    )
    profit = (
        sum(crude.margin * port.delivered[crude.name] for crude in site.crudes)
        - demurrage
        - costs.shortage * shortage
        - costs.diversion * port.diverted
        - costs.crude_change * port.crude_changes
        - daily_cost * site.days
    )
    return {
        "profit": profit,
        "arrived": port.arrived,
        "delivered": delivered,
        "diverted": port.diverted,
        "remaining": sum(tank.oil.value for tank in port.tanks) + sum(tanker.cargo for tanker in port.in_port),
        "shortage": shortage,
        "stock": stock,
        "demurrage": demurrage,
        "crude_changes": port.crude_changes,
    }


Rows = Sequence[Sequence[Any] | Mapping[str, Any]]

CRUDES = (("light", 0.45, 26.0), ("medium", 0.35, 22.0), ("heavy", 0.2, 18.0))
SHIPS = ((40.0, 0.4, 18.0), (80.0, 0.4, 30.0), (140.0, 0.2, 45.0))
PIERS = ((40.0, 2.5, 8.0), (80.0, 4.0, 14.0), (140.0, 5.0, 24.0), (140.0, 8.0, 36.0))
TANK_SIZES = (15.0, 20.0, 25.0, 30.0, 35.0, 40.0, 45.0, 55.0, 65.0, 75.0, 85.0, 100.0)


def terminal(
    *,
    small: bool = False,
    crudes: Rows | None = None,
    ships: Rows = SHIPS,
    pier_types: Rows | None = None,
    tank_sizes: Sequence[float] | None = None,
    arrival_hours: float = 60.0,
    demand_per_day: float = 28.0,
    berthing_hours: float = 4.0,
    laytime_hours: float = 36.0,
    patience_hours: float = 120.0,
    settling_hours: float = 24.0,
    variation: float = 0.2,
    days: float = 120.0,
    tank_cost: float = 4.0,
    tank_size_cost: float = 0.15,
    holding_cost: float = 0.08,
    shortage_cost: float = 6.0,
    crude_change_cost: float = 25.0,
    diversion_cost: float = 2.0,
) -> so.Problem:
    """Which piers of an oil terminal to open, and which crude to give each tank, for the most profit.

    Volumes are in thousands of cubic metres and money is in thousands. The start has everything open.

    Args:
        small: Default to 2 crudes, 3 piers and 6 tanks, which is 5,832 allocations, instead of 3, 4 and 12.
        crudes: Rows of name, share of the tankers, and margin per volume delivered.
        ships: Rows of size, share of the tankers, and demurrage_per_day.
        pier_types: Rows of largest_ship, rate in volume an hour, and cost_per_day when open.
        tank_sizes: Volumes.
        arrival_hours: The mean time between tankers.
        demand_per_day: The volume that the refinery wants, and the pipeline's rate.
        berthing_hours: From getting a pier to unloading.
        laytime_hours: The time in port that is free of demurrage.
        patience_hours: How long a tanker waits for a pier before it goes elsewhere.
        settling_hours: From filling a tank to sending from it.
        variation: The coefficient of variation of unloading times, half that of the gaps, and the most by which a
            cargo falls short of the ship's size. With 0 they are constant.
        days: The length of a replication, which begins with empty tanks.
        tank_cost: For an open tank and a day.
        tank_size_cost: For each volume of an open tank's size and a day.
        holding_cost: For a volume in stock and a day.
        shortage_cost: For a volume of demand that is not met.
        crude_change_cost: For each change of crude in the pipeline.
        diversion_cost: For a volume that goes elsewhere.
    """
    if crudes is None:
        crudes = CRUDES[::2] if small else CRUDES
    if pier_types is None:
        pier_types = PIERS[:3] if small else PIERS
    if tank_sizes is None:
        tank_sizes = TANK_SIZES[1::2] if small else TANK_SIZES
    kinds, fleet = _checks.records("crudes", crudes, Crude), _checks.records("ships", ships, Ship)
    berths, sizes = _checks.records("pier_types", pier_types, Pier), _checks.listed("tank_sizes", tank_sizes)
    _checks.positive(tank_sizes=Each(sizes), arrival_hours=arrival_hours, demand_per_day=demand_per_day, days=days)
    _checks.positive(
        ships=Each(n for ship in fleet for n in ship[:2]), pier_types=Each(n for pier in berths for n in pier[:2])
    )
    _checks.positive(crudes=Each(crude.share for crude in kinds))
    _checks.not_negative(
        crudes=Each(c[2] for c in kinds), ships=Each(s[2] for s in fleet), pier_types=Each(p[2] for p in berths)
    )
    _checks.not_negative(berthing_hours=berthing_hours, laytime_hours=laytime_hours, patience_hours=patience_hours)
    _checks.not_negative(settling_hours=settling_hours, variation=variation, shortage_cost=shortage_cost)
    _checks.not_negative(tank_cost=tank_cost, tank_size_cost=tank_size_cost, holding_cost=holding_cost)
    _checks.not_negative(crude_change_cost=crude_change_cost, diversion_cost=diversion_cost)
    if variation >= 1:
        raise so.InputError(f"variation must be below 1, not {variation!r}.")
    names = [crude.name for crude in kinds]
    site = Site(
        crudes=[crude._replace(share=crude.share / sum(each.share for each in kinds)) for crude in kinds],
        ships=[ship._replace(share=ship.share / sum(each.share for each in fleet)) for ship in fleet],
        piers=berths,
        tank_sizes=sizes,
        arrival_hours=arrival_hours,
        demand_per_day=demand_per_day,
        berthing_hours=berthing_hours,
        laytime_hours=laytime_hours,
        patience_hours=patience_hours,
        settling_hours=settling_hours,
        variation=variation,
        days=days,
    )
    costs = Costs(tank_cost, tank_size_cost, holding_cost, shortage_cost, crude_change_cost, diversion_cost)
    return so.Problem(
        oil_terminal,
        variables={"piers": so.Binary(size=len(berths)), "tanks": so.Choice([CLOSED, *names], size=len(sizes))},
        maximize="profit",
        fixed={"site": site, "costs": costs},
        start={"piers": [1] * len(berths), "tanks": [names[at % len(names)] for at in range(len(sizes))]},
        name="terminal",
    )
