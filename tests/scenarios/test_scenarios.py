import math
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt_rs as so
from simopt_rs.scenarios import _traffic
from simopt_rs.scenarios._assembly_line import Line
from simopt_rs.scenarios._traffic import PAPERS_PLAN, PLAN_IN_USE, Interchange, Roads

examples = settings(derandomize=True, deadline=None, max_examples=25, database=None)
seeds = st.integers(0, 1000)


def once(problem, x=None, **arguments):
    return {name: values[0] for name, values in so.simulate(problem, x, 1, **arguments).items()}


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (so.scenarios.inventory(), {"reorder_point": 64, "reorder_quantity": 94}),
        (so.scenarios.traffic(duration=200, clearance=2), PAPERS_PLAN),
        (so.scenarios.terminal(), {"piers": [1, 0, 1, 0]}),
        (so.scenarios.assembly_line(choose_order=True), {"order": [7, 6, 5, 4, 3, 2, 1, 0], "intervals": [60] * 8}),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_every_scenario_runs_natively_with_simpys_numbers(problem, x):
    native, simpy = (so.simulate(problem, x, 5, engine=engine, workers=1) for engine in ("native", "simpy"))
    assert {name: values.tolist() for name, values in native.items()} == {k: v.tolist() for k, v in simpy.items()}


def test_inventory_agrees_with_an_independent_implementation():
    runs = so.simulate(so.scenarios.inventory(), {"reorder_point": 97, "reorder_quantity": 57}, 20_000)
    for name, reference in {"service_level": 94.60, "inventory": 66.60, "orders_per_day": 3.668}.items():
        assert runs.estimate(name).mean == pytest.approx(reference, abs=4 * runs.estimate(name).standard_error)


def test_inventory_that_is_never_refilled_sells_its_first_stock():
    runs = so.simulate(so.scenarios.inventory(days=400), {"reorder_point": 0, "reorder_quantity": 0}, 20)
    mean_demand = sum(k * (2 * k - 1) / 400 for k in range(1, 21))
    assert runs.estimate("service_level").mean == pytest.approx(100 * 100 / (400 * 16 * mean_demand), rel=0.01)


@pytest.mark.parametrize(
    ("lanes", "plan", "seconds", "vehicles"),
    [
        ({}, PLAN_IN_USE, 119, 3351),
        ({}, PAPERS_PLAN, 77, 3702),
        ({"outside_lanes": [4] * 4, "ring_lanes": [4] * 4}, PLAN_IN_USE, 120, 3419),
        ({"outside_lanes": [4] * 4, "ring_lanes": [4] * 4}, PAPERS_PLAN, 98, 3595),
    ],
)
def test_traffic_agrees_with_an_independent_implementation(lanes, plan, seconds, vehicles):
    runs = so.simulate(so.scenarios.traffic(**lanes), plan, 60)
    assert runs.estimate("time_in_system").mean == pytest.approx(seconds, rel=0.04)
    assert runs.estimate("vehicles").mean == pytest.approx(vehicles, rel=0.01)


def departures(vehicles, signals, lanes=1, places=9, clearance=0):
    """When vehicles, given as (junction, junctions to pass), leave if all come at time 0."""
    env = so.Environment()
    ring = Interchange(env, Roads([lanes] * 4, [1] * 4, [places] * 4, 5, 3))
    for at, (green, offset, cycle) in enumerate(signals):
        env.process(ring.signal(at, green, offset, cycle, clearance))
    for vehicle in vehicles:
        ring.enter(*vehicle)
    left = []
    while env.peek() < 200:
        env.step()
        left += [env.now] * (ring.times.count - len(left))
    return left


def test_traffic_by_hand():
    # Green from 2 to 12 and from 22: the third starts at 10 and finishes on red, and the fourth starts afresh.
    assert departures([(0, 1)] * 4, [(10, 2, 20)]) == [7, 10, 13, 27]
    assert departures([(0, 1)] * 3, [(10, 2, 20)], lanes=2) == [7, 7, 10]
    # The ring at B has green from 30 to 40, or from 32 with a clearance.
    assert departures([(0, 2)] * 2, [(39, 0, 40), (30, 0, 40)]) == [35, 38]
    assert departures([(0, 2)], [(30, 0, 40), (30, 0, 40)], clearance=2) == [37]
    # With one place on the link, the second waits on green until 30, and holds up the third, which only crosses P.
    assert departures([(0, 2), (0, 2), (0, 1)], [(39, 0, 40), (30, 0, 40)], places=1) == [35, 36, 38]


@examples
@given(st.lists(st.integers(7, 60), min_size=8, max_size=8), st.integers(14, 90), st.integers(1, 6), seeds)
def test_vehicles_are_conserved_and_no_link_overfills(timings, cycle, places, seed):
    env = so.Environment(seed)
    ring = Interchange(env, Roads([2] * 4, [2] * 4, [places] * 4, 5, 3))
    for at in range(4):
        env.process(ring.signal(at, timings[at], timings[4 + at], cycle, 0))
    for route, per_hour in _traffic.FLOWS.items():
        env.process(ring.stream_of_vehicles(route, per_hour))
    approaches = ring.outside + ring.ring
    while env.peek() < 150:
        env.step()
        assert all(len(link.queue) <= link.taken <= places for link in ring.ring)
        if env.peek() > env.now:
            crossing = sum(2 - len(approach.idle_lanes) for approach in approaches)
            queueing = sum(len(approach.queue) for approach in approaches)
            assert sum(source.arrived for source in ring.sources) == ring.times.count + queueing + crossing
            assert not any(approach.idle_lanes and approach.can_go() for approach in approaches)


def test_starving_an_approach_pays_only_if_the_waiting_are_ignored():
    problem = so.scenarios.traffic(flows={"P": 3000, "DP": 1000}, outside_lanes=(4, 4, 4, 1))
    fair = {"green_p": 90, "green_d": 127, "cycle": 134}
    comparison = so.compare(problem, fair, fair | {"green_p": 127, "green_d": 7}, 10)
    assert comparison["time_in_system"].low > 0 > comparison.difference.high


def test_the_terminal_by_hand():
    problem = so.scenarios.terminal(
        crudes=[("oil", 1, 10)],
        ships=[(60, 1, 24)],
        pier_types=[(60, 5, 2)],
        tank_sizes=[40],
        arrival_hours=100,
        demand_per_day=48,
        variation=0,
        days=8,
    )
    # The tanker comes at 100 and fills the tank from 104 to 112. The oil settles until 136 and is sent until 156.
    # The last 20 are unloaded by 160, 24 hours past the laytime, settle until 184, and 16 of them are sent by 192.
    stock = (40 * (146 - 108) + 20 * (188 - 158) + 4 * (192 - 188)) / 192
    profit = 10 * 56 - 24 - 6 * (8 * 48 - 56) - 8 * (2 + 4 + 0.15 * 40 + 0.08 * stock)
    expected = {"arrived": 60, "delivered": 56, "remaining": 4, "demurrage": 24, "stock": stock, "profit": profit}
    outputs = once(problem)
    assert {name: outputs[name] for name in expected} == pytest.approx(expected)
    assert once(problem, {"piers": [0]})["diverted"] == 60


@examples
@given(
    st.lists(st.integers(0, 1), min_size=4, max_size=4),
    st.lists(st.sampled_from(["closed", "light", "medium", "heavy"]), min_size=12, max_size=12),
    seeds,
)
def test_oil_is_conserved_and_no_tank_overfills_or_sends_before_it_has_settled(piers, tanks, seed):
    problem = so.scenarios.terminal(days=60)
    site = problem.fixed["site"]
    traced = so.trace(problem, {"piers": piers, "tanks": tanks}, seed=seed, limit=0)
    outputs = traced.outputs
    assert outputs["arrived"] == pytest.approx(outputs["delivered"] + outputs["diverted"] + outputs["remaining"])
    assert outputs["delivered"] <= site.demand_per_day * 60
    sendings = []
    for name, (times, volumes) in traced.levels.items():
        assert 0 <= volumes.min() and volumes.max() <= site.tank_sizes[int(name.split()[1]) - 1]
        changes = np.diff(volumes)
        assert (changes[0::2] > 0).all() and (changes[1::2] <= 0).all()
        for filled, sent, volume in zip(times[1::2], times[2::2], -changes[1::2], strict=False):
            half = volume / site.demand_per_day * 12
            assert sent - half > filled + site.settling_hours
            sendings.append((sent - half, sent + half))
    sendings.sort()
    assert all(earlier[1] <= later[0] + 1e-9 for earlier, later in zip(sendings, sendings[1:], strict=False))


def test_the_assembly_line_by_hand():
    data = {"routes": {"a": [(1, 20)]}, "batches": [("a", 2)], "stations": 2, "variation": 0}
    timing = {"hop_seconds": 4, "gate_seconds": 1}

    def run(interval=0, **changes):
        outputs = once(so.scenarios.assembly_line(**data, **timing, **changes), {"intervals": [interval]})
        return outputs["makespan"], outputs["extra_laps"], outputs["waiting_a"]

    # A lap takes 15. The first unit works from 5 to 25. The second comes at 6 and works from 25 to 45.
    assert run(buffer=1) == (55, 0, 20 / 2)
    # Without a buffer it passes at 6 and at 21, and works from 36 to 56.
    assert run(buffer=0) == (66, 2, 31 / 2)
    # With one pallet it starts when the first is back, at 35.
    assert run(pallets=1) == (70, 0, 35 / 2)
    assert run(interval=21, buffer=0) == (56, 0, 0)


@examples
@given(st.lists(st.floats(0, 100), min_size=3, max_size=3), st.integers(1, 9), st.integers(0, 2), seeds)
def test_pallets_are_conserved_and_no_buffer_overfills(intervals, pallets, buffer, seed):
    plant = so.scenarios.assembly_line(batches=[("a", 5), ("c", 4), ("d", 3)], buffer=buffer).fixed["plant"]
    env = so.Environment(seed)
    line, pending = Line(env, plant, pallets), deque(range(3))
    for _ in range(2):
        env.process(line.feeder(pending, intervals))
    while env.peek() < math.inf:
        env.step()
        assert all(machine.count + len(machine.queue) <= buffer + 1 for machine in line.machines)
        if env.peek() > env.now:
            assert line.on_line.value == line.pallets.count <= pallets
    assert line.on_line.value == 0
    assert [line.waits[product].count for product in "abcd"] == [5, 0, 4, 3]


@pytest.mark.parametrize(
    ("scenario", "data", "message"),
    [
        ("inventory", {"days": 0}, "days must be a number above 0"),
        ("inventory", {"days": [1, 5]}, "days must be a number"),
        ("inventory", {"lead_hours": 2}, "lead_hours must be a list of 2"),
        ("traffic", {"ring_lanes": [4, 4, 0, 4]}, "Each of ring_lanes"),
        ("traffic", {"flows": {"PC": 100}}, "follow the ring"),
        ("terminal", {"ships": [(40, 1)]}, "size, share, demurrage_per_day"),
        ("terminal", {"settling_hours": math.nan}, "settling_hours"),
        ("assembly_line", {"batches": [("z", 1)]}, "no route"),
        ("assembly_line", {"stations": 5}, "from 1 to 5"),
    ],
)
def test_wrong_data_are_named(scenario, data, message):
    with pytest.raises(so.InputError, match=message):
        getattr(so.scenarios, scenario)(**data)
