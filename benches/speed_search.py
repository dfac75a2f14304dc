"""The solvers' speed beside their peers, on one core. Each row first checks that both sides compute the same thing.

The last table is of wall time on several cores. `speed_search.py threads` prints it alone, and
`speed_search.py auto` the one before. Those two need no peer installed.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import chdir
from functools import partial

import numpy as np

import simopt_rs as so

CHI, PULL = 0.729844, 2.05


def seconds(work, repeats=5, calls=1, clock=time.process_time):
    """The least time of one call."""
    times = []
    for _ in range(repeats):
        began = clock()
        for _ in range(calls):
            work()
        times.append((clock() - began) / calls)
    return min(times)


def in_turns(works, rounds, calls=1, clock=time.process_time):
    """Each one's least time. They take turns, so that a slow spell of the machine hits all of them."""
    return np.min([[seconds(work, 1, calls, clock) for work in works] for _ in range(rounds)], axis=0)


def row(work, unit, ours, peer, theirs):
    print(f"| {work} | {ours:,.3g} {unit} | {peer} | {theirs:,.4g} {unit} | {theirs / ours:.1f}x |", flush=True)


def our_swarm(particles, dim, steps, seed=0, workers=1):
    solver = so.PSO(particles, iterations=steps)
    problem = so.scenarios.sphere(dim, noise=0)
    result = so.optimize(problem, solver, budget=particles * steps, seed=seed, workers=workers, progress=False)
    assert result.replications > 0.95 * particles * steps
    return result.value.mean


def numpy_swarm(particles, dim, steps, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-50, 50, (particles, dim))
    v = (rng.uniform(-50, 50, x.shape) - x) / 2
    bests, values = x.copy(), np.einsum("ij,ij->i", x, x)
    for _ in range(steps - 1):
        best = bests[values.argmin()]
        v = CHI * (v + PULL * rng.random(x.shape) * (bests - x) + PULL * rng.random(x.shape) * (best - x))
        np.clip(v, -50, 50, out=v)
        moved = x + v
        x = np.clip(moved, -50, 50)
        v[x != moved] = 0
        now = np.einsum("ij,ij->i", x, x)
        better = now < values
        bests[better], values[better] = x[better], now[better]
    return values.min()


def pygmo_swarm(particles, dim, steps, seed=0):
    """With one call of NumPy for each generation."""
    import pygmo

    class Sphere:
        def fitness(self, x):
            return [x @ x]

        def batch_fitness(self, flat):
            x = flat.reshape(-1, dim)
            return np.einsum("ij,ij->i", x, x)

        def get_bounds(self):
            return [-50] * dim, [50] * dim

    batches = pygmo.bfe(pygmo.member_bfe())
    swarm = pygmo.pso_gen(steps - 1, CHI, PULL, PULL, 0.5, variant=5, neighb_type=1, seed=seed)
    swarm.set_bfe(batches)
    return pygmo.algorithm(swarm).evolve(pygmo.population(Sphere(), particles, b=batches, seed=seed)).champion_f[0]


def pyswarms_swarm(particles, dim, steps, seed=0):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # it writes a log where it runs
        import pyswarms

        logging.disable()
        np.random.seed(seed)
        options, bounds = {"w": CHI, "c1": CHI * PULL, "c2": CHI * PULL}, (np.full(dim, -50), np.full(dim, 50))
        swarm = pyswarms.single.GlobalBestPSO(particles, dim, options, bounds, bh_strategy="nearest")
        return swarm.optimize(lambda x: np.einsum("ij,ij->i", x, x), steps, verbose=False)[0]


def turboswarm_swarm(particles, dim, steps, seed=0):
    import turboswarm

    weights = {"w": CHI, "c1": CHI * PULL, "c2": CHI * PULL}
    found = turboswarm.minimize(
        "sphere", [(-50, 50)] * dim, n_particles=particles, max_iter=steps, seed=seed, record_history=False, **weights
    )
    return found.best_value


def swarms():
    def per_coordinate(swarms, size, rounds):
        return 1e9 * in_turns([partial(swarm, *size) for swarm in swarms], rounds) / np.prod(size)

    def typical(swarm):
        return np.median([np.log10(swarm(30, 5, 100, seed)) for seed in range(9)])

    for peer in (numpy_swarm, pygmo_swarm, pyswarms_swarm, turboswarm_swarm):
        assert abs(typical(peer) - typical(our_swarm)) < 1.5, f"{peer.__name__} does not converge as ours does"
    big, small = (10_000, 100, 50), (20, 2, 1000)
    peers = {"NumPy": numpy_swarm, "pygmo": pygmo_swarm, "pyswarms": pyswarms_swarm}
    ours, *theirs = per_coordinate([our_swarm, *peers.values()], big, 3)
    for peer, pace in zip(peers, theirs, strict=True):
        row("PSO, 10,000 x 100, a coordinate and step", "ns", ours, peer, pace)
    ours, theirs = per_coordinate([our_swarm, turboswarm_swarm], small, 100)
    row("PSO, 20 x 2, a coordinate and step", "ns", ours, "turboswarm", theirs)


def pbil(population=1000, bits=10_000, generations=20):
    """Both sides are told the same scores, so that only sampling and learning are timed."""
    scores = np.random.default_rng(0).random(population)

    def ours(look=False):
        problem = so.Problem(None, {"x": so.Binary(size=bits)}, minimize="value", deterministic=True)
        search = so.Search(problem, so.PBIL(population, learning_rate=0.1, iterations=generations), budget=10**6)
        while trials := search.ask():
            sample = trials.points.codes if look else None
            search.tell(scores)
        return sample

    def theirs():
        rng, p = np.random.default_rng(0), np.full(bits, 0.5, dtype=np.float32)
        for _ in range(generations):
            sample = rng.random((population, bits), dtype=np.float32) < p
            p += 0.1 * (sample[scores.argmin()] - p)
            mutated = rng.random(bits) < 0.08
            p[mutated] += 0.05 * (rng.integers(0, 2, mutated.sum()) - p[mutated])
        return sample

    assert abs(ours(look=True).mean(0).std() / theirs().mean(0).std() - 1) < 0.05, (
        "the probabilities spread differently"
    )
    packed, unpacked, peer = 1e3 / generations * in_turns([ours, partial(ours, look=True), theirs], 4)
    row("PBIL, 1,000 x 10,000 bits, a generation by ask and tell", "ms", packed, "NumPy", peer)
    row("the same, unpacked to a byte a bit", "ms", unpacked, "NumPy", peer)


def ocba(designs=10_000):
    rng = np.random.default_rng(0)
    means, deviations = rng.normal(size=designs), rng.uniform(0.5, 2, designs)

    def theirs():
        best = means.argmin()
        gaps = means - means[best]
        gaps[best] = np.inf
        shares = (deviations / gaps) ** 2
        shares[best] = deviations[best] * np.sqrt(np.sum((shares / deviations) ** 2))
        return shares / shares.sum()

    def ours():
        return so.allocation.ocba(means, deviations)

    np.testing.assert_allclose(ours(), theirs())
    times = 1e6 * in_turns([ours, theirs], 50, 100)
    row("OCBA, 10,000 designs", "µs", times[0], "NumPy", times[1])


def python_path(source, target):
    """In O(n), for items that may repeat."""
    items, swaps, misplaced = list(source), [], defaultdict(list)
    for position in range(len(items) - 1, -1, -1):
        if items[position] != target[position]:
            misplaced[items[position]].append(position)
    for position, wanted in enumerate(target):
        displaced = items[position]
        if displaced != wanted:
            places = misplaced[wanted]
            while (found := places.pop()) < position:
                pass
            items[found] = displaced
            if displaced != target[found]:
                misplaced[displaced].append(found)
            swaps.append((position, found))
    return swaps


def python_path_of_distinct(source, target):
    items, swaps = list(source), []
    where = {item: position for position, item in enumerate(items)}
    for position, wanted in enumerate(target):
        displaced = items[position]
        if displaced != wanted:
            found = where[wanted]
            items[found], where[displaced] = displaced, found
            swaps.append((position, found))
    return swaps


def swap_paths():
    def lengths(path, pairs):
        return [len(path(*pair)) for pair in pairs]

    rng = np.random.default_rng(0)
    for kind, items, peer in [("distinct", 1000, python_path_of_distinct), ("repeating", 50, python_path)]:
        # Many pairs, or the processor would learn one pair's branches.
        pairs = [[rng.permutation(1000) % items for _ in range(2)] for _ in range(50)]
        lists = [[side.tolist() for side in pair] for pair in pairs]
        for path in (so.SwapSequence.path(*pairs[0]), so.SwapSequence(peer(*lists[0]))):
            assert path.apply(lists[0][0]) == lists[0][1] and len(path) < 1000
        ours, theirs = in_turns([partial(lengths, so.SwapSequence.path, pairs), partial(lengths, peer, lists)], 10, 5)
        row(f"Swap path, 1,000 {kind} items", "µs", 2e4 * ours, "Python", 2e4 * theirs)


def growth_in_a_new_process(particles, dim, steps):
    """Megabytes by which a swarm raises the peak memory."""
    call = [sys.executable, __file__, *map(str, (particles, dim, steps))]
    return float(subprocess.run(call, capture_output=True, text=True, check=True).stdout)


def peak_megabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6


def scaling():
    print("\n| Swarm: particles x dimensions x steps | ns a coordinate and step | MB added | its three arrays, MB |")
    print("|---|---|---|---|")
    for size in [(10_000, 100, 20), (100_000, 100, 20), (10_000, 1000, 20), (10_000, 100, 200)]:
        pace = 1e9 * seconds(lambda size=size: our_swarm(*size), 1) / np.prod(size)
        memory = f"{growth_in_a_new_process(*size):.0f}" if os.path.exists("/proc/self/status") else "n/a"
        print(f"| {' x '.join(f'{n:,}' for n in size)} | {pace:.2f} | {memory} | {24 * size[0] * size[1] / 1e6:.0f} |")
    print("\n| PSObw: particles x dimensions | ms a step |\n|---|---|")
    for particles, dim in [(10_000, 2), (100_000, 2), (1_000_000, 2), (10_000, 10), (10_000, 100)]:
        problem, solver = so.scenarios.sphere(dim, noise=0), so.BestWorstPSO(particles, iterations=4)
        step = seconds(lambda problem=problem, solver=solver: so.optimize(problem, solver, budget=10**7), 2) / 4
        print(f"| {particles:,} x {dim} | {1e3 * step:.0f} |")


def loop_overhead():
    problem = so.Problem(so.vectorized(lambda rng, x: x[:, 0]), {"x": so.Real(0, 1, size=2)}, minimize="value")
    solver = so.PBIL(30, replications=10, iterations=500, convergence=0)
    spent = seconds(lambda: so.optimize(problem, solver, budget=150_000, confirmation=0, workers=1))
    print(
        f"\nA PBIL generation of 300 replications of a vectorized model that does nothing takes {2e3 * spent:.0f} µs."
    )


def threads(size=(10_000, 100, 50)):
    assert our_swarm(*size, workers=2) == our_swarm(*size)
    one, two = in_turns([partial(our_swarm, *size, workers=count) for count in (1, 2)], 20, clock=time.perf_counter)
    theirs = seconds(partial(numpy_swarm, *size), 5, clock=time.perf_counter)
    print("\n| PSO, 10,000 x 100, 50 steps | ms | Over one worker | Over NumPy |\n|---|---|---|---|")
    for name, taken in {"NumPy": theirs, "one worker": one, "two workers": two}.items():
        print(f"| {name} | {1e3 * taken:.0f} | {one / taken:.2f}x | {theirs / taken:.1f}x |")


def own_time(size=100):
    """`auto` on a model that takes next to no time."""
    best, draws = np.linspace(2, 7, size), np.random.default_rng(0).normal(size=(5003, size))
    problem = so.Problem(None, {"x": so.Real(0, 10, size=size)}, minimize="value", start={"x": [5] * size})

    def search(budget):
        search = so.Search(problem, budget=budget, seed=0)
        while trials := search.ask():
            luck = draws[trials.replications.astype(int) % len(draws)]
            search.tell(np.square(trials.columns()["x"] - best - luck).sum(1))

    print(f"\n| Budget | auto's own ms a replication, {size} variables |\n|---|---|")
    for budget in (300, 1000, 10_000):
        print(f"| {budget:,} | {1e3 * seconds(partial(search, budget), 3) / budget:.2f} |")


def main():
    if alone := {"threads": threads, "auto": own_time}.get(" ".join(sys.argv[1:])):
        return alone()
    if len(sys.argv) > 1:
        our_swarm(2, 2, 2)
        before = peak_megabytes()
        our_swarm(*map(int, sys.argv[1:]))
        return print(peak_megabytes() - before)
    print("| Work | simopt_rs | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    for bench in (swarms, pbil, ocba, swap_paths, scaling, loop_overhead, own_time, threads):
        bench()


if __name__ == "__main__":
    main()
