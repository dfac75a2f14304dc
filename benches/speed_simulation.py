"""The native engine's speed beside SimPy and cimba. Each row first checks that both sides compute the same thing."""

import math
import random
import runpy
import time
from pathlib import Path

import models_cimba
import models_native
import models_simpy
import numpy as np

import simopt_rs as so

SECONDS = 0.3
SETTING = {"reorder_point": 97, "reorder_quantity": 57}


def race(*entrants, rounds=30, summary=min):
    """Each entrant is (work, units). They take turns, so that a slow spell of the machine hits all of them.

    Their work should take about equally long, or the shortest has the best chance of a quiet spell.
    Returns the `summary` of each one's wall times for a unit, and what its work returned.
    """
    times, results = [[] for _ in entrants], [None] * len(entrants)
    for _ in range(rounds):
        for position, (work, units) in enumerate(entrants):
            random.seed(0)
            began = time.perf_counter()
            results[position] = work()
            times[position].append((time.perf_counter() - began) / units)
    return [summary(each) for each in times], results


def check_means(ours, theirs):
    """Two independent samples must agree within four standard errors, and those must be small."""
    error = np.sqrt(np.var(ours, ddof=1) / len(ours) + np.var(theirs, ddof=1) / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) < 4 * error < 0.4 * np.mean(ours), (ours, theirs)


def shown(seconds):
    scale, unit = next(pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")] if seconds >= pair[0])
    return f"{seconds / (scale or 1e-9):.3g} {unit}"


def row(work, ours, peer, theirs):
    print(f"| {work} | {shown(ours)} | {peer} | {shown(theirs)} | {theirs / ours:.1f}x |", flush=True)


def simulated(model, x, replications, engine="native"):
    return lambda: so.simulate(model, x, replications=replications, engine=engine, workers=1)


def queues():
    def mm4(ours, simpy, cimba):
        return (
            (simulated(models_native.mm4, {"length": 20_000}, ours), 20_000 * ours),
            (lambda: [models_simpy.mm4(20_000) for _ in range(simpy)], 20_000 * simpy),
            (lambda: models_cimba.run(models_cimba.MM4, 20_000, cimba), 20_000 * cimba),
        )

    def mm1(ours, cimba):
        return (
            (simulated(models_native.mm1, {"length": 100_000}, ours), 100_000 * ours),
            (lambda: models_cimba.run(models_cimba.MM1, 100_000, cimba), 100_000 * cimba),
        )

    _, (ours, *peers) = race(*mm4(100, 8, 20), rounds=1)
    times, _ = race(*mm4(50, 1, 6))
    for peer, values, theirs in zip(["SimPy", "cimba"], peers, times[1:], strict=True):
        check_means(ours["value"], values)
        row("M/M/4 at 90 % load, a customer", times[0], peer, theirs)

    _, (ours, cimba) = race(*mm1(30, 30), rounds=1)
    check_means(ours["value"], cimba)
    times, _ = race(*mm1(15, 7))
    row("M/M/1 with a container, a customer", times[0], "cimba", times[1])

    times, (ours, simpy) = race(
        (simulated(models_native.sleepers, {"length": 400_000}, 30), 12e6),
        (lambda: models_simpy.sleepers(400_000), 4e5),
        rounds=12,
    )
    assert abs(ours["value"].mean() - simpy) < 0.01
    row("10,000 waiting processes, an event", times[0], "SimPy", times[1])


def inventory():
    problem = so.scenarios.inventory()
    times, (ours, simpy) = race(
        (simulated(problem, SETTING, 25_000), 25_000),
        (lambda: [models_simpy.inventory(**SETTING) for _ in range(800)], 800),
    )
    for name in ours:
        check_means(ours[name], [outputs[name] for outputs in simpy])
    row("Inventory, a replication with its set-up", times[0], "SimPy", times[1])

    def study(engine):
        solver = so.PBIL(learning_rate=0.3, mutation_probability=0.08, mutation_shift=0.05, replications=10)
        return lambda: so.optimize(problem, solver, budget=20_000, seed=0, engine=engine, workers=2, progress=False)

    times, (ours, simpy) = race((study("native"), 1), (study("simpy"), 1), rounds=10)
    assert (ours.x, ours.value) == (simpy.x, simpy.value)
    row(f"Inventory study with PBIL, {ours.replications:,} replications, two cores", times[0], "SimPy engine", times[1])


def same_source():
    problems = {name: getattr(so.scenarios, name)() for name in ("traffic", "terminal", "assembly_line")}
    examples = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
    problems |= {f"examples/{path.name}": runpy.run_path(str(path))["problem"].model for path in examples}
    for name, subject in problems.items():
        x = getattr(subject, "start", None)
        (native, one), _ = race((simulated(subject, x, 200), 200), (simulated(subject, x, 5, "simpy"), 5), rounds=3)
        many, few = math.ceil(SECONDS / native), math.ceil(SECONDS / one)
        times, (ours, simpy) = race((simulated(subject, x, many), many), (simulated(subject, x, few, "simpy"), few))
        assert all(np.array_equal(ours[output][:few], simpy[output]) for output in ours)
        row(f"{name}, a replication", times[0], "SimPy engine", times[1])


if __name__ == "__main__":
    print("| Work | Ours | Peer | Theirs | Ratio |\n|---|---|---|---|---|")
    queues()
    inventory()
    same_source()
