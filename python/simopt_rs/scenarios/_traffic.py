"""Signal timings at four junctions on a one-way ring (Bekker and Olivier 2008)."""

from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, NamedTuple

import simpy

import simopt_rs as so
from simopt_rs.scenarios import _checks
from simopt_rs.scenarios._checks import Each

JUNCTIONS = "PBCD"
"""In the ring's direction: Paarl, Bellville, Cape Town, Durbanville, and Paarl again."""

FLOWS = {
    "P": 520, "PBC": 600,
    "B": 420, "BC": 870, "BCD": 210,
    "C": 1480, "CDP": 850,
    "D": 380, "DP": 1000, "DPB": 1130,
}  # fmt: skip
LEAST_GREEN = 7


def plan(greens: Sequence[int], offsets: Sequence[int], cycle: int) -> dict[str, int]:
    return {
        **{f"green_{name}": green for name, green in zip("pbcd", greens, strict=True)},
        **{f"offset_{name}": offset for name, offset in zip("pbcd", offsets, strict=True)},
        "cycle": cycle,
    }


PLAN_IN_USE = plan((24, 27, 35, 34), (59, 51, 57, 65), 75)
PAPERS_PLAN = plan((63, 63, 114, 89), (96, 76, 57, 12), 171)


class Roads(NamedTuple):
    """Each list has an entry per junction. A link is the road by which the ring reaches that junction."""

    outside_lanes: list[int]
    ring_lanes: list[int]
    link_places: list[int]
    first_seconds: float
    next_seconds: float


class Source:
    """The vehicles that enter at one junction."""

    def __init__(self, env: so.Environment, name: str) -> None:
        self.present = env.level(0, name=f"vehicles from {name}")
        self.arrived = 0
        self.departed = 0


class Vehicle:
    def __init__(self, source: Source, came: float, junctions: int) -> None:
        self.source = source
        self.came = came
        self.junctions_left = junctions


class Approach:
    """One queue that feeds the lanes at one signal. A ring approach's queue stands on a link with limited places."""

    def __init__(self, env: so.Environment, roads: Roads, lanes: int, places: int | None, times: Any) -> None:
        self.env = env
        self.places = places
        self.taken = 0
        self.queue: deque[Vehicle] = deque()
        self.green_until = 0.0
        self.idle_lanes: list[simpy.Event] = []
        self.onward = self
        self.feeders: list[Approach] = []
        for _ in range(lanes):
            env.process(self.lane(roads.first_seconds, roads.next_seconds, times))

    def can_go(self) -> bool:
        if not self.queue or self.env.now >= self.green_until:
            return False
        return self.queue[0].junctions_left == 1 or self.onward.taken != self.onward.places

    def wake_a_lane(self) -> None:
        if self.idle_lanes and self.can_go():
            self.idle_lanes.pop().succeed()

    def join(self, vehicle: Vehicle) -> None:
        self.queue.append(vehicle)
        self.wake_a_lane()

    def lane(self, first_seconds: float, next_seconds: float, times: Any) -> Generator[Any, Any, None]:
        env = self.env
        last_green = 0.0
        while True:
            while not self.can_go():
                woken = env.event()
                self.idle_lanes.append(woken)
                yield woken
            vehicle = self.queue.popleft()
            vehicle.junctions_left -= 1
            if vehicle.junctions_left:
                self.onward.taken += 1  # It claims its place before it crosses.
            if self.feeders:
                self.taken -= 1
                for feeder in self.feeders:
                    feeder.wake_a_lane()
            self.wake_a_lane()
            seconds = next_seconds if last_green == self.green_until else first_seconds
            last_green = self.green_until
            yield env.timeout(seconds)
            if vehicle.junctions_left:
                self.onward.join(vehicle)
            else:
                times.record(env.now - vehicle.came)
                vehicle.source.present.add(-1)
                vehicle.source.departed += 1


class Interchange:
    def __init__(self, env: so.Environment, roads: Roads) -> None:
        self.env = env
        self.times = env.tally()
        self.sources = [Source(env, name) for name in JUNCTIONS]
        self.outside = [Approach(env, roads, lanes, None, self.times) for lanes in roads.outside_lanes]
        self.ring = [Approach(env, roads, roads.ring_lanes[at], roads.link_places[at], self.times) for at in range(4)]
        for at in range(4):
            link = self.ring[(at + 1) % 4]
            link.feeders = [self.outside[at], self.ring[at]]
            for feeder in link.feeders:
                feeder.onward = link

    def enter(self, at: int, junctions: int) -> None:
        source = self.sources[at]
        source.arrived += 1
        source.present.add(1)
        self.outside[at].join(Vehicle(source, self.env.now, junctions))

    def stream_of_vehicles(self, route: str, per_hour: float) -> Generator[Any, Any, None]:
        env, gaps = self.env, self.env.stream(route)
        at, junctions, mean_gap = JUNCTIONS.index(route[0]), len(route), 3600 / per_hour
        while True:
            yield env.timeout(gaps.exponential(mean_gap))
            self.enter(at, junctions)

    def signal(self, at: int, green: int, offset: int, cycle: int, clearance: float) -> Generator[Any, Any, None]:
        """The outside has green while (t - offset) mod cycle < green. The ring has the rest, less two clearances."""
        env = self.env
        phases = [(self.outside[at], 0.0, min(green, cycle)), (self.ring[at], green + clearance, cycle - clearance)]
        start = offset % cycle - cycle
        while True:
            for approach, begin, end in phases:
                if begin < end and env.now < start + end:
                    yield env.timeout(max(0, start + begin - env.now))
                    approach.green_until = start + end
                    approach.wake_a_lane()
            start += cycle


@so.model
def interchange(
    env: so.Environment,
    green_p: int,
    green_b: int,
    green_c: int,
    green_d: int,
    offset_p: int,
    offset_b: int,
    offset_c: int,
    offset_d: int,
    cycle: int,
    *,
    flows: dict[str, float],
    roads: Roads,
    clearance: float,
    warm_up: float,
    duration: float,
) -> dict[str, float]:
    ring = Interchange(env, roads)
    greens, offsets = [green_p, green_b, green_c, green_d], [offset_p, offset_b, offset_c, offset_d]
    for at in range(4):
        env.process(ring.signal(at, greens[at], offsets[at], cycle, clearance))
    for route, per_hour in flows.items():
        if per_hour > 0:
            env.process(ring.stream_of_vehicles(route, per_hour))
    if warm_up > 0:
        env.run(until=warm_up)
    env.reset_statistics()
    for source in ring.sources:
        source.arrived = source.departed = 0
    env.run(until=warm_up + duration)

    # By Little's law, so that a vehicle that never gets through is charged for all its waiting.
    arrived = sum(source.arrived for source in ring.sources)
    seconds = [source.present.mean * duration for source in ring.sources]
    outputs = {
        "time_per_arrival": sum(seconds) / max(arrived, 1),
        "time_in_system": ring.times.mean,
        "vehicles": ring.times.count,
        "left_waiting": sum(source.present.value for source in ring.sources),
    }
    for at, source in enumerate(ring.sources):
        outputs[f"time_from_{'pbcd'[at]}"] = seconds[at] / max(source.arrived, 1)
    return outputs


def _ring_green(junction: str, clearance: float) -> Callable[[dict[str, Any]], float]:
    def seconds(x: dict[str, Any]) -> float:
        return float(x["cycle"] - x[f"green_{junction}"] - 2 * clearance)

    seconds.__name__ = f"ring_green_{junction}"
    return seconds


def traffic(
    *,
    flows: Mapping[str, float] = FLOWS,
    outside_lanes: Sequence[int] = (4, 4, 3, 5),
    ring_lanes: Sequence[int] = (5, 4, 5, 4),
    link_metres: Sequence[float] = (130.0, 80.0, 130.0, 80.0),
    vehicle_metres: float = 5.0,
    first_seconds: float = 5.0,
    next_seconds: float = 3.0,
    clearance: float = 0.0,
    least_cycle: int = 2 * LEAST_GREEN,
    warm_up: float = 120.0,
    duration: float = 1800.0,
) -> so.Problem:
    """The green times, offsets and cycle of four signals on a one-way ring, for the least time per vehicle.

    Lists follow the ring: P, B, C, D. The start is the plan in use.

    Args:
        flows: Vehicles an hour, by the junctions that they pass.
        outside_lanes: The lanes of each junction's approach from outside.
        ring_lanes: The lanes of each junction's approach along the ring.
        link_metres: The length of the link that leads to each junction.
        vehicle_metres: The length of lane that a queueing vehicle takes.
        first_seconds: How long the first vehicle of a green in each lane takes to cross.
        next_seconds: How long each later one takes.
        clearance: Seconds of all-red after each green. With 0, as in the paper, short cycles look too good.
        least_cycle: Seconds.
        warm_up: Seconds before measuring begins.
        duration: Seconds measured.
    """
    outside, inside = _checks.listed("outside_lanes", outside_lanes, 4), _checks.listed("ring_lanes", ring_lanes, 4)
    metres = _checks.listed("link_metres", link_metres, 4)
    _checks.whole(1, 100, outside_lanes=Each(outside), ring_lanes=Each(inside))
    _checks.whole(2 * LEAST_GREEN, 255, least_cycle=least_cycle)
    _checks.positive(link_metres=Each(metres), vehicle_metres=vehicle_metres, duration=duration)
    _checks.positive(first_seconds=first_seconds, next_seconds=next_seconds)
    _checks.not_negative(clearance=clearance, warm_up=warm_up)
    if not isinstance(flows, Mapping) or not all(route and str(route) in JUNCTIONS * 2 for route in flows):
        raise so.InputError(f"flows must be a dict of rates by routes that follow the ring, like 'DPB', not {flows!r}.")
    _checks.not_negative(flows=Each(flows.values()))
    if min(metres) < vehicle_metres:
        raise so.InputError("Each of link_metres must be at least vehicle_metres.")
    places = [lanes * int(length // vehicle_metres) for lanes, length in zip(inside, metres, strict=True)]
    return so.Problem(
        interchange,
        variables={
            **{f"green_{junction}": so.Integer(LEAST_GREEN, 127) for junction in "pbcd"},
            **{f"offset_{junction}": so.Integer(0, 127) for junction in "pbcd"},
            "cycle": so.Integer(least_cycle, 255),
        },
        minimize="time_per_arrival",
        constraints=[so.formula(_ring_green(junction, clearance)) >= LEAST_GREEN for junction in "pbcd"],
        fixed={
            "flows": dict(flows),
            "roads": Roads(outside, inside, places, first_seconds, next_seconds),
            "clearance": clearance,
            "warm_up": warm_up,
            "duration": duration,
        },
        start=PLAN_IN_USE | {"cycle": max(PLAN_IN_USE["cycle"], least_cycle)},
        name="traffic",
    )
