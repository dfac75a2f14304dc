"""Utilization, queues and waits of a script's plain SimPy resources, on both engines."""

import math

import numpy as np
import pytest

import simopt_rs as so

ENGINES = ["native", "simpy"]
BANK = """
    import random, simpy
    TILLS, END = 2, 3000
    def customer(env):
        with tills.request() as turn:
            asked = env.now
            yield turn
            waits.append((asked, env.now - asked))
            yield env.timeout(random.expovariate(1 / 1.5))
    def door(env):
        while True:
            yield env.timeout(random.expovariate(1))
            env.process(customer(env))
    env, waits, utilization = simpy.Environment(), [], None
    tills = simpy.Resource(env, TILLS)
    env.process(door(env))
    env.run(until=END)
"""
LINE = """
    import simpy
    class Belt(simpy.Store):
        def __init__(self, env):
            super().__init__(env, 2)
    class Machine:
        def __init__(self, env, pace):
            self.crew = simpy.Resource(env)
            env.process(self.work(env, pace))
        def work(self, env, pace):
            with self.crew.request() as turn:
                yield turn
                yield env.timeout(pace)
    def run():
        env = simpy.Environment()
        belt = Belt(env)
        tank = simpy.Container(env, 10, init=4)
        machines = [Machine(env, 2), Machine(env, 5)]
        belt.items.append("left over")
        def feed():
            yield env.timeout(1)
            yield belt.put("a")
            yield belt.put("b")
            yield tank.get(6)
        def drain():
            yield env.timeout(4)
            yield belt.get()
            yield env.timeout(2)
            yield tank.put(5)
        env.process(feed()), env.process(drain())
        env.run(until=10)
"""


def test_a_queue_agrees_with_erlangs_formula_with_the_scripts_own_waits_and_between_engines(write):
    outputs = {name: f"{name}(tills, after=200)" for name in ("utilization", "mean_queue", "mean_wait", "mean_level")}
    outputs |= {
        "quick": "served_within(tills, 1, after=200)",
        "longest": "max(waiting_times(tills, 200))",
        "own": "mean([wait for asked, wait in waits if asked >= 200])",
    }
    bank = so.script(write(BANK), outputs)
    runs = so.simulate(bank, replications=200, engine="native", confidence=0.999)
    delayed = 4.5 / 7  # Erlang's C for a load of 1.5 on two servers.
    theory = {"utilization": 0.75, "mean_level": 1.5, "mean_queue": 3 * delayed, "mean_wait": 3 * delayed}
    for name, value in (theory | {"quick": 1 - delayed * math.exp(-1 / 3)}).items():
        assert runs.estimate(name).low < value < runs.estimate(name).high, name
    assert runs["mean_wait"] == pytest.approx(runs["own"])
    on_simpy = so.simulate(bank, replications=3, engine="simpy", workers=1)
    assert all(np.array_equal(on_simpy[name], runs[name][:3]) for name in outputs)


@pytest.mark.parametrize("engine", ENGINES)
def test_stores_containers_and_resources_inside_objects_are_measured_by_name(write, engine):
    expected = {
        "mean_level(run.belt)": 1.9,
        "utilization(belt, after=0.5)": (0.5 + 18) / 19,
        "mean_queue(belt, side='put')": 0.3,
        "mean_queue(belt, side='get')": 0,
        "mean_wait(belt, side='put')": 1.5,
        "mean_level(tank)": (4 * 6 + 3 * 4) / 10,
        "mean_queue(tank, after=5)": 0.2,
        "max(waiting_times(tank))": 2,
        "utilization(crew)": [0.2, 0.5],
    }
    outputs = {f"y{at}": text for at, text in enumerate(expected)}
    runs = so.simulate(so.script(write(LINE), outputs, call="run()"), replications=1, engine=engine)
    for name, text in outputs.items():
        assert runs[name][0] == pytest.approx(expected[text]), text


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("output", "message"),
    [("mean_queue(tills, after=END)", "must end before the run"), ("mean_wait(tills, side='in')", "'put', 'get'")],
)
def test_a_measure_that_makes_no_sense_is_refused(write, engine, output, message):
    with pytest.raises(so.InputError, match=message):
        so.simulate(so.script(write(BANK), output), {"END": 50}, 1, engine=engine)


def test_a_trace_of_a_script_names_its_resources(write):
    traced = so.trace(so.script(write(LINE), call="run()"))
    claims = [(event.time, event.kind, event.resource) for event in traced.events if event.resource]
    assert claims[:3] == [(0, "acquire", "crew[0]"), (0, "acquire", "crew[1]"), (1, "put", "belt")]
    assert np.array_equal(traced.resources["tank level"], [[0, 4, 6], [4, 4, 3]])
    assert np.array_equal(traced.resources["belt queue"], [[0, 1, 4], [0, 1, 0]])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_capacity_may_be_unlimited(engine):
    @so.model
    def model(env):
        staff, ends = so.Resource(env, 1), []

        def job():
            with staff.request() as turn:
                yield turn
                yield env.timeout(4)
                ends.append(env.now)

        def shifts():
            staff.set_capacity(math.inf)
            staff.set_capacity(1)
            yield env.timeout(1)
            ends.append(staff.utilization)
            staff.set_capacity(math.inf)

        for process in (shifts, job, job, job):
            env.process(process())
        env.run()
        return {"ends": ends, "utilization": staff.utilization}

    runs = so.simulate(model, replications=1, engine=engine)
    assert runs["ends"].tolist() == [[1, 4, 5, 5]] and runs["utilization"] == 0
