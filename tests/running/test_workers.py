import importlib.util
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import simopt_rs as so

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
SCALE = 1.0


def problems():
    shift = 2.0
    variables = {"x": so.Real(-5, 5)}
    return {
        "closure": so.Problem(lambda rng, x: (x - shift) ** 2 + rng.normal() * x, variables, minimize="value"),
        "vectorized": so.Problem(so.vectorized(lambda rng, x: rng.normal(x**2)), variables, minimize="value"),
        "model": so.scenarios.inventory(days=1),
        "closed form": so.scenarios.sphere(2),
    }


@pytest.mark.parametrize("kind", ["closure", "vectorized", "model", "closed form"])
def test_one_seed_gives_one_result_on_any_workers(kind, eager, processes):
    def run(**how):
        return so.optimize(problems()[kind], "pso", budget=600, seed=4, **how)

    alone = run(workers=1)
    assert len(alone.history) > 1
    with ThreadPoolExecutor(4) as threads:
        for how in ({"workers": 2}, {"workers": 4}, {"executor": threads}, {"executor": processes}):
            assert run(**how) == alone


def test_the_simpy_engine_gives_the_same_in_processes(eager):
    problem, x = so.scenarios.inventory(), {"reorder_point": 60, "reorder_quantity": 90}
    assert so.simulate(problem, x, engine="simpy", workers=2) == so.simulate(problem, x, engine="simpy", workers=1)


@pytest.mark.depends_on_its_process
def test_a_slow_model_moves_to_processes_and_a_quick_one_does_not():
    def whereabouts(rng, seconds):
        time.sleep(seconds)
        return os.getpid()

    assert len(set(so.simulate(whereabouts, {"seconds": 0.1}, 16, workers=2)["value"])) > 1
    assert set(so.simulate(whereabouts, {"seconds": 0}, 100, workers=2)["value"]) == {os.getpid()}


def scaled(rng):
    print("said in", "a worker" if "serve()" in " ".join(sys.orig_argv) else "the parent")
    warnings.warn(f"from {os.getpid()}", stacklevel=1)
    return SCALE


def test_workers_see_changed_globals_and_their_prints_and_warnings_arrive(eager, monkeypatch, capsys):
    monkeypatch.setitem(globals(), "SCALE", 7.0)
    with pytest.warns(UserWarning, match="from") as caught:
        assert set(so.simulate(scaled, None, 20, workers=2)["value"]) == {7}
    assert len({str(each.message) for each in caught}) > 1
    assert capsys.readouterr().out.count("a worker") == 19


class Jam(Exception):
    def __init__(self, machine, minute):
        super().__init__(f"{machine} jammed at {minute}")
        self.machine = machine


def jams(rng):
    if rng.random() < 0.03:
        raise Jam("lathe", 5)
    return 0


def test_a_workers_exception_keeps_its_type_its_line_and_its_replication(eager, processes):
    errors = []
    for how in ({"workers": 1}, {"workers": 2}, {"executor": processes}):
        with pytest.raises(Jam, match="lathe jammed at 5") as caught:
            so.simulate(jams, None, 400, **how)
        errors.append(caught.value)
    assert len({error.__notes__[-1] for error in errors}) == 1
    assert all(error.machine == "lathe" and "in jams" in error.__notes__[0] for error in errors[1:])


def test_a_model_that_cannot_travel_stays_here_or_is_refused(eager, processes):
    lock = threading.Lock()

    def model(rng):
        with lock:
            return rng.random()

    with pytest.warns(UserWarning, match="one process"):
        assert so.simulate(model, workers=2) == so.simulate(model, workers=1)
    with pytest.raises(so.InputTypeError, match="cannot be sent"):
        so.simulate(model, executor=processes)
    with ThreadPoolExecutor(2) as threads:
        assert so.simulate(model, executor=threads) == so.simulate(model, workers=1)


MODULE = """
import simpy, simopt_rs as so

class Desk:
    def __init__(self, env):
        self.work = env.stream("work").exponential(MINUTES)

@so.model
def day(env, clerks=1):
    env.run(until=Desk(env).work / clerks)
    return env.now

MINUTES = 3
"""


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_workers_need_none_of_the_users_files(engine, processes, tmp_path, monkeypatch):
    processes.submit(int).result()
    (tmp_path / "only_here.py").write_text(MODULE)
    spec = importlib.util.spec_from_file_location("only_here", tmp_path / "only_here.py")
    monkeypatch.setitem(sys.modules, "only_here", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    expected = so.simulate(module.day, {"clerks": 2}, engine=engine, workers=1)
    (tmp_path / "only_here.py").unlink()
    assert so.simulate(module.day, {"clerks": 2}, engine=engine, executor=processes) == expected
    with ThreadPoolExecutor(2) as threads:
        assert so.simulate(module.day, {"clerks": 2}, engine=engine, executor=threads) == expected
    assert module.Desk.__init__.__globals__ is vars(module)


def test_a_worker_that_dies_is_reported(eager):
    parent = os.getpid()
    with pytest.raises(so.SimoptError, match="ended with the status 9"):
        so.simulate(lambda rng: os.getpid() == parent or os._exit(9), workers=2)


@posix_only
def test_the_library_works_in_a_forked_child(eager):
    def study():
        x = {"reorder_point": 60, "reorder_quantity": 90}
        runs = [so.simulate(so.scenarios.inventory(), x, engine=engine, workers=2) for engine in ("auto", "simpy")]
        return [each.to_json() for each in runs]

    expected = study()
    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sending.send(study()), daemon=True)
    child.start()
    try:
        assert receiving.poll(60)
        assert receiving.recv() == expected
    finally:
        child.kill()
        child.join()


@posix_only
def test_a_dask_cluster_gives_the_local_result_even_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    parent, mark = os.getpid(), tmp_path / "killed"

    def model(rng, x):
        draw = rng.normal()
        if os.getpid() != parent and abs(x) < 0.5 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x * x + draw

    problem = so.Problem(model, {"x": so.Real(-50, 50)}, minimize="value")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        for each, budget in ((so.scenarios.inventory(), 600), (problem, 1500)):
            assert so.optimize(each, "pso", budget=budget, executor=client) == so.optimize(
                each, "pso", budget=budget, workers=1
            )
    assert mark.exists()


@posix_only
def test_ctrl_c_returns_the_best_so_far_and_leaves_no_worker(tmp_path):
    script = f"""
        import os, pathlib, signal, time
        import simopt_rs as so

        signal.signal(signal.SIGINT, signal.default_int_handler)
        parent = os.getpid()

        def model(rng, x):
            time.sleep(0.005)
            if os.getpid() != parent:
                pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}.pid").touch()
                time.sleep(600)
            return x * x

        try:
            problem = so.Problem(model, {{"x": so.Real(-1, 1)}}, minimize="value")
            so.optimize(problem, so.PSO(10, replications=2), budget=10**6, workers=2)
        except KeyboardInterrupt as interrupt:
            print(interrupt.result.stop_reason, abs(interrupt.result.x["x"]) < 0.5)
    """
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(script)], stdout=subprocess.PIPE, text=True) as study:
        try:
            while not list(tmp_path.glob("*.pid")) and study.poll() is None:
                time.sleep(0.05)
            study.send_signal(signal.SIGINT)
            assert study.communicate(timeout=20)[0] == "interrupted True\n"
        finally:
            study.kill()
    for file in tmp_path.glob("*.pid"):
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.stem), 0)


def test_an_interrupted_simulation_keeps_its_replications():
    calls = iter(range(1000))

    def model(rng):
        if next(calls) == 500:
            raise KeyboardInterrupt
        return rng.random()

    with pytest.raises(KeyboardInterrupt) as caught:
        so.simulate(model, None, 1000, workers=1)
    kept = caught.value.result
    assert kept["value"].tolist() == so.simulate(lambda rng: rng.random(), None, kept.replications)["value"].tolist()
