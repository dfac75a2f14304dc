"""A model and its settings reach a worker as one object graph."""

import linecache
import pickle
import random

import numpy as np
import pytest
import scipy.stats
import simpy

import simopt_rs as so
from simopt_rs._running.pickling import pack

RULES = """
    import enum

    class Rule(enum.Enum):
        FIFO = (1, 0.5)
        LIFO = (2, 0.25)
        USUAL = (1, 0.5)

        def __init__(self, code, weight):
            self.weight = weight

    class Express: ...
    class Jam(Exception):
        def where(self): ...

    NOTHING, NAME, PAIR = object(), "by name", (1, 2)
    beds = 0

    def read_beds():
        return beds
"""
SHOP = """
    import dataclasses
    import simopt_rs as so
    import rules
    from rules import NAME, NOTHING, PAIR, Express, Rule, read_beds

    OPTIONS = [Rule.FIFO, Rule.LIFO, Express, NOTHING, NAME, PAIR, read_beds, dataclasses.MISSING]

    def plain(rng, option):
        place = next((at for at, known in enumerate(OPTIONS) if option is known), 99)
        rules.beds = place
        return {"place": place, "read": read_beds(), "enum": Rule.LIFO.weight + len(Rule.__members__)}

    def jams(rng):
        raise rules.Jam

    @so.model
    def day(env, rule):
        return 1 if rule is Rule.LIFO else 2
"""


def test_options_keep_their_identity(elsewhere, imported):
    shop = imported(rules=RULES, shop=SHOP)
    alternatives = [{"option": option} for option in shop.OPTIONS]
    chosen = so.select_best(shop.plain, alternatives, minimize=sum_of_outputs, budget=80, **elsewhere)
    assert [each.value.mean for each in chosen.alternatives] == [2 * place + 3.25 for place in range(8)]
    problem = so.Problem(shop.plain, {"option": so.Choice(shop.OPTIONS)}, maximize="place")
    result = so.optimize(problem, budget=200, **elsewhere)
    assert (result.x["option"], result.value.mean) == (shop.OPTIONS[-1], 7)


def sum_of_outputs(means):
    return sum(means.values())


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_a_model_knows_its_enum(engine, elsewhere, imported):
    shop = imported(rules=RULES.replace("def __init__", "def unused"), shop=SHOP)
    assert set(so.simulate(shop.day, {"rule": shop.Rule.LIFO}, 20, engine=engine, **elsewhere)["value"]) == {1}


def test_a_worker_compiles_an_option_without_the_users_files(processes, imported, tmp_path):
    shop = imported(rules=RULES, shop=SHOP + "\n    @so.model\n    def call(env, helper):\n        return helper() + 5")
    assert so.simulate(shop.call, {"helper": shop.read_beds}, engine="native").value.mean == 5
    for file in tmp_path.glob("*.py"):
        linecache.getlines(str(file))
        linecache.cache[str(file)] = (0, None, *linecache.cache[str(file)][2:])  # As a notebook keeps its cells.
        file.unlink()
    assert so.simulate(shop.call, {"helper": shop.read_beds}, engine="native", executor=processes).value.mean == 5


def test_a_sentinel_keeps_its_identity_where_workers_import_the_module(eager, imported):
    shop = imported(rules=RULES + "    import threading\n    lock = threading.Lock()", shop=SHOP)
    assert set(so.simulate(shop.plain, {"option": shop.NOTHING}, 20, workers=2)["place"]) == {3}


def test_an_exception_from_a_worker_leaves_its_class_alone(processes, imported):
    shop = imported(rules=RULES, shop=SHOP)
    where = shop.rules.Jam.where
    with pytest.raises(shop.rules.Jam):
        so.simulate(shop.jams, executor=processes)
    assert shop.rules.Jam.where is where


DRAWS = """
    from random import expovariate, random
    from numpy.random import exponential
    import simopt_rs as so

    @so.model
    def day(env):
        return {"random": random(), "python": expovariate(1), "numpy": exponential()}
"""


def test_draws_imported_by_name_follow_the_replication(elsewhere, imported):
    day = imported(draws=DRAWS).day
    runs = so.simulate(day, None, 40, engine="simpy", **elsewhere)
    assert runs == so.simulate(day, None, 40, engine="simpy", workers=1)
    assert all(len(set(values)) == 40 for values in runs.values())


def test_a_frozen_distribution_follows_the_replication(processes):
    service = scipy.stats.gamma(2.0)
    day = so.model(lambda env: service.rvs())
    runs = so.simulate(day, None, 40, engine="simpy", executor=processes)
    assert runs == so.simulate(day, None, 40, engine="simpy", workers=1)


def test_global_generators_go_by_reference_and_others_by_value():
    own = random.Random(1)
    sent = (random.random, random.gauss, np.random.normal, scipy.stats.norm(), own)
    uniform, gauss, normal, frozen, copy = pickle.loads(pack(sent, ())[0])[0]
    assert uniform.__self__ is gauss.__self__ is random._inst
    assert normal.__self__ is frozen.random_state is np.random.mtrand._rand
    assert copy is not own and copy.getstate() == own.getstate()


LATE_IMPORT = """
    import simopt_rs as so

    @so.model
    def day(env, rule):
        from rules import Rule
        import rules
        return (rule is Rule.LIFO) + rules.beds
"""


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_an_import_inside_a_function_gives_the_module_that_travelled(engine, elsewhere, imported):
    rules, shop = imported(rules=RULES.replace("def __init__", "def unused")), imported(shop=LATE_IMPORT)
    rules.beds = 10
    assert set(so.simulate(shop.day, {"rule": rules.Rule.LIFO}, 20, engine=engine, **elsewhere)["value"]) == {11}


PATCHED = """
    import simpy
    import simopt_rs as so

    USUAL, EXTRA = simpy.Environment.step, 5

    def counting_step(env):
        env.steps = getattr(env, "steps", 0) + 1
        USUAL(env)

    @so.model
    def day(env):
        class Shift:
            extra = EXTRA

        env.timeout(1)
        env.run()
        return getattr(env, "steps", 0) + Shift.extra
"""


def test_patches_of_simpy_and_what_a_class_body_reads_reach_a_worker(elsewhere, imported, monkeypatch):
    shop = imported(shop=PATCHED)
    with monkeypatch.context() as patch:
        patch.setattr(simpy.Environment, "step", shop.counting_step)
        here = so.simulate(shop.day, replications=1, engine="simpy")["value"][0]
        assert here > 5
        assert set(so.simulate(shop.day, replications=20, engine="simpy", **elsewhere)["value"]) == {here}
    assert set(so.simulate(shop.day, replications=20, engine="simpy", **elsewhere)["value"]) == {5}
