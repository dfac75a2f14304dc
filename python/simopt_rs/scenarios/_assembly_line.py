"""Releasing batches onto a conveyor loop. The outputs are those of Kuo and Yang (2011); the model is ours.

Times are in seconds.
"""

from collections import deque
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple

import simpy

import simopt_rs as so
from simopt_rs.scenarios import _checks
from simopt_rs.scenarios._checks import Each

DOCK = 0
"""The stop where pallets are loaded and unloaded. The stations follow it round the loop, from 1."""


class Operation(NamedTuple):
    station: int
    seconds: float


class Batch(NamedTuple):
    product: str
    units: int


class Plant(NamedTuple):
    routes: dict[str, list[Operation]]
    batches: list[Batch]
    stations: int
    buffer: int
    feeders: int
    hop_seconds: float
    gate_seconds: float
    variation: float


class Line:
    def __init__(self, env: so.Environment, plant: Plant, pallets: int) -> None:
        self.env = env
        self.plant = plant
        self.pallets = simpy.Resource(env, pallets)
        self.machines = [simpy.Resource(env, 1) for _ in range(plant.stations + 1)]
        self.gates_free_at = [0.0] * (plant.stations + 1)
        self.on_line = env.level(0, name="pallets in use")
        self.waits = {product: env.tally() for product in plant.routes}
        self.extra_laps = 0
        self.makespan = 0.0

    def feeder(self, pending: deque[int], intervals: list[float]) -> Generator[Any, Any, None]:
        """Takes the next batch, and releases a unit of it after each of that batch's intervals."""
        env, spread = self.env, self.plant.variation**2
        while pending:
            number = pending.popleft()
            batch = self.plant.batches[number]
            draws = env.stream(f"batch {number}")  # So that a unit's work is the same whenever it is released.
            for _ in range(batch.units):
                route = self.plant.routes[batch.product]
                work = [step.seconds * (draws.gamma(1 / spread, spread) if spread else 1) for step in route]
                env.process(self.unit(batch.product, route, work))
                yield env.timeout(intervals[number])

    def unit(self, product: str, route: list[Operation], work: list[float]) -> Generator[Any, Any, None]:
        env, plant, gates_free_at = self.env, self.plant, self.gates_free_at
        stops, released = plant.stations + 1, env.now
        stop, done, needed = DOCK, 0, 0.0
        with self.pallets.request() as pallet:
            yield pallet
            self.on_line.add(1)
            while True:
                # Every stop has a gate that handles one pallet at a time, so circling pallets hold up the others.
                stop = (stop + 1) % stops
                gates_free_at[stop] = max(env.now + plant.hop_seconds, gates_free_at[stop]) + plant.gate_seconds
                yield env.timeout(gates_free_at[stop] - env.now)
                needed += plant.hop_seconds + plant.gate_seconds
                if done == len(route):
                    if stop == DOCK:
                        break
                elif stop == route[done].station:
                    machine = self.machines[stop]
                    if machine.count + len(machine.queue) > plant.buffer:
                        self.extra_laps += 1
                        needed -= stops * (plant.hop_seconds + plant.gate_seconds)
                        continue
                    with machine.request() as turn:
                        yield turn
                        yield env.timeout(work[done])
                    needed += work[done]
                    done += 1
            self.on_line.add(-1)
        self.waits[product].record(max(0.0, env.now - released - needed))
        self.makespan = env.now


@so.model
def conveyor_line(
    env: so.Environment, intervals: list[float], order: list[int], pallets: int, *, plant: Plant
) -> dict[str, float]:
    line = Line(env, plant, pallets)
    pending = deque(order)
    for _ in range(plant.feeders):
        env.process(line.feeder(pending, intervals))
    env.run()

    units = sum(wait.count for wait in line.waits.values())
    outputs = {"makespan": line.makespan, "waiting": sum(wait.total for wait in line.waits.values()) / units}
    for product, wait in line.waits.items():
        if wait.count:
            outputs[f"waiting_{product}"] = wait.mean
    outputs["extra_laps"] = line.extra_laps
    outputs["units"] = units
    return outputs


ROUTES = {
    "a": ((1, 75.0), (2, 20.0), (4, 30.0), (6, 20.0)),
    "b": ((2, 30.0), (3, 90.0), (6, 25.0)),
    "c": ((1, 20.0), (4, 30.0), (5, 105.0), (6, 20.0)),
    "d": ((2, 60.0), (4, 55.0), (3, 20.0), (6, 25.0)),
}
BATCHES = (("a", 14), ("b", 8), ("c", 12), ("d", 6), ("a", 6), ("b", 10), ("c", 6), ("d", 10))


def assembly_line(
    *,
    routes: Mapping[str, Sequence[Sequence[float]]] = ROUTES,
    batches: Sequence[Sequence[Any]] = BATCHES,
    stations: int = 6,
    buffer: int = 1,
    pallets: int = 16,
    feeders: int = 4,
    hop_seconds: float = 6.0,
    gate_seconds: float = 8.0,
    variation: float = 0.25,
    longest_interval: float = 300.0,
    choose_order: bool = False,
    choose_pallets: bool = False,
    waiting_limit: float | None = None,
) -> so.Problem:
    """How fast to release each batch onto a conveyor loop, for the shortest makespan.

    A pallet that finds its station's buffer full goes round again. The start releases everything at once.

    Args:
        routes: For each product, its operations in order: the station, from 1, and the mean seconds.
        batches: Rows of product and units.
        stations: How many stand round the loop, after the dock.
        buffer: The pallets that can wait at a station.
        pallets: How many there are. A released unit waits at the dock for one.
        feeders: How many batches are being released at a time.
        hop_seconds: The travel from one stop to the next.
        gate_seconds: What each stop takes to handle a pallet, whether it turns in or passes.
        variation: The coefficient of variation of the operations' gamma-distributed times.
        longest_interval: Seconds. The upper bound of the time between two units of a batch.
        choose_order: Also decide the order in which the feeders take the batches.
        choose_pallets: Also decide the number of pallets, up to three times `pallets`.
        waiting_limit: Seconds. A limit on a unit's mean waiting, which is all its time but work and needed travel.
    """
    if not isinstance(routes, Mapping):
        raise so.InputError(f"routes must be a dict of operations by product, not {routes!r}.")
    steps = {product: _checks.records(f"the operations of {product}", routes[product], Operation) for product in routes}
    lots = _checks.records("batches", batches, Batch)
    _checks.whole(1, 10_000, stations=stations, pallets=pallets, feeders=feeders)
    _checks.whole(0, 10_000, buffer=buffer)
    _checks.whole(1, 10**6, units=Each(lot.units for lot in lots))
    _checks.whole(1, stations, stations=Each(step.station for route in steps.values() for step in route))
    _checks.not_negative(seconds=Each(step.seconds for route in steps.values() for step in route))
    _checks.not_negative(gate_seconds=gate_seconds, variation=variation)
    _checks.positive(hop_seconds=hop_seconds, longest_interval=longest_interval)
    for lot in lots:
        if lot.product not in steps:
            raise so.InputError(f"A batch has the product {lot.product!r}, which has no route.")

    numbers = list(range(len(lots)))
    setting = {"intervals": [0.0] * len(lots), "order": numbers, "pallets": pallets}
    variables: dict[str, Any] = {"intervals": so.Real(0, longest_interval, size=len(lots))}
    if choose_order:
        variables["order"] = so.Permutation(numbers)
    if choose_pallets:
        variables["pallets"] = so.Integer(1, 3 * pallets)
    plant = Plant(steps, lots, stations, buffer, feeders, hop_seconds, gate_seconds, variation)
    return so.Problem(
        conveyor_line,
        variables=variables,
        minimize="makespan",
        constraints=[] if waiting_limit is None else [so.mean("waiting") <= waiting_limit],
        fixed={"plant": plant} | {name: value for name, value in setting.items() if name not in variables},
        start={name: setting[name] for name in variables},
        name="assembly_line",
    )
