"""Replications that hang or kill their process."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import simopt_rs as so

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals")
TIMEOUT = 0.4
"""Far above what the healthy replications here take, even on a busy machine."""


def hang():
    time.sleep(3600)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def fail():
    raise ValueError


def unlucky(rng, mishap):
    """With seed 0, one of the first forty replications goes wrong."""
    if (draw := rng.random()) > 0.99:
        mishap()
    return draw


def edge(rng, x, mishap):
    if x > 0.9:
        mishap()
    return (x - 0.5) ** 2


def edge_problem(mishap):
    return so.Problem(edge, {"x": so.Real(0, 1)}, minimize="value", fixed={"mishap": mishap}, deterministic=True)


@so.model
def spins(env, x):
    while x > 0.9:
        pass
    return (x - 0.5) ** 2


def has_ended(pid):
    for _ in range(200):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
        if not state or state.startswith("Z"):
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize("mishap", [hang, die])
def test_a_search_goes_on_as_if_the_replication_had_raised(mishap):
    def search(mishap, **how):
        return so.optimize(edge_problem(mishap), so.PSO(10), budget=60, seed=1, on_error="reject", **how)

    result, expected = search(mishap, timeout=TIMEOUT, workers=2), search(fail, workers=1)
    assert (result.history, result.failures) == (expected.history, expected.failures)
    assert result.failures and result.x["x"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("executor", ["threads", "processes", "dask"])
def test_a_timeout_holds_on_an_executor_and_leaves_it_whole(executor, request):
    executor = request.getfixturevalue(executor)
    expected = so.simulate(unlucky, {"mishap": fail}, 40, on_error="reject", executor=executor)
    runs = so.simulate(unlucky, {"mishap": hang}, 40, on_error="reject", executor=executor, timeout=TIMEOUT)
    assert (runs["value"].tolist(), runs.failures) == (expected["value"].tolist(), 1)
    assert executor.submit(int).result() == 0


def test_a_worker_that_dies_is_replaced_without_a_timeout(eager):
    runs = so.simulate(unlucky, {"mishap": die}, 40, on_error="reject", workers=2)
    assert (runs.replications, runs.failures) == (39, 1)
    assert "status -9" in runs.first_failure


def test_the_error_names_the_setting_and_the_seed():
    with pytest.raises(TimeoutError, match="timeout of 0.4 s") as caught:
        so.compare(spins, {"x": 0.5}, {"x": 1.0}, 5, seed=7, engine="native", workers=1, timeout=TIMEOUT)
    assert isinstance(caught.value, so.LimitError)
    assert "replication 0 of spins, with seed 7 and x = {'x': 1.0}" in caught.value.__notes__[0]


def test_only_the_setting_at_fault_fails_in_a_vectorized_call():
    model = so.vectorized(lambda rng, x: hang() if np.any(x == 2) else x)
    problem = so.Problem(model, {"x": so.Integer(1, 2)}, maximize="value", deterministic=True)
    result = so.optimize(problem, budget=2, on_error="reject", workers=1, timeout=TIMEOUT)
    assert (result.x, result.failures) == ({"x": 1}, 1)


def test_neither_a_long_chunk_nor_slow_imports_count_against_a_replication(imported):
    def model(rng):
        draw = rng.random()
        for name in "abc":
            __import__(f"slow_{name}")
        time.sleep(0.15 * (draw > 0.9))
        return draw

    imported(**{f"slow_{name}": "import time; time.sleep(0.15)" for name in "abc"})
    assert so.simulate(model, None, 30, workers=1, timeout=TIMEOUT).replications == 30


@pytest.mark.parametrize("mishap", [hang, die, int])
def test_no_program_outlives_the_study(mishap, tmp_path):
    def model(rng):
        children = [subprocess.Popen(["sleep", "600"], process_group=group) for group in (None, 0)]
        (tmp_path / "pids").write_text(" ".join(map(str, [os.getpid(), *(child.pid for child in children)])))
        return mishap()

    try:
        so.simulate(model, None, 1, workers=1, timeout=TIMEOUT)
    except so.SimoptError:
        assert mishap is not int
    pids = (tmp_path / "pids").read_text().split()
    assert all(map(has_ended, pids if sys.platform == "linux" else pids[:2]))


def test_workers_and_their_programs_end_when_the_study_is_killed(tmp_path):
    program = f"os.system('echo $PPID $$ > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/pids; sleep 600')"
    # On some versions of Python, a worker first imports tempfile as it clears up.
    model = f"lambda rng: (sys.modules.pop('tempfile', None), {program})"
    script = f"import os, sys, simopt_rs as so; so.simulate({model}, workers=1, timeout=600)"
    with subprocess.Popen([sys.executable, "-c", script]) as study:
        while not (tmp_path / "pids").exists() and study.poll() is None:
            time.sleep(0.05)
        study.kill()
    assert all(map(has_ended, (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize("kind", ["callable", "native", "off the main thread"])
def test_a_time_limit_holds_while_a_model_hangs(kind, monkeypatch):
    monkeypatch.setattr("simopt_rs._search.pacing._GRACE", 2.5 if kind == "off the main thread" else 0.2)
    monkeypatch.setattr("simopt_rs._search.pacing._PATIENCE", 0)
    problem = edge_problem(hang).replace(model=spins, fixed={}) if kind == "native" else edge_problem(hang)
    handler = signal.getsignal(signal.SIGURG)

    def search(workers, limit):
        return so.optimize(problem, so.PSO(30), budget=10**6, time_limit=limit, seed=1, workers=workers)

    with pytest.warns(UserWarning, match="give timeout="), ThreadPoolExecutor(1) as thread:
        result = thread.submit(search, 2, 3).result() if kind == "off the main thread" else search(1, 0.2)
    assert (result.stop_reason, result.failures) == ("time", 0)
    assert 0 < result.replications == sum(result.spent.values()) < 30
    assert result.value.mean == (result.x["x"] - 0.5) ** 2
    assert signal.getsignal(signal.SIGURG) == handler


def test_a_search_that_hangs_at_once_says_so_and_its_calls_stay_in_this_process(monkeypatch):
    monkeypatch.setattr("simopt_rs._search.pacing._GRACE", 0.1)
    calls = []
    problem = so.Problem(lambda rng, x: calls.append(x) or hang(), {"x": so.Real(0, 1)}, minimize="value")
    with pytest.raises(so.NoValidPointError, match="still running"):
        so.optimize(problem, time_limit=0.1, workers=1)
    assert len(calls) == 1


def test_every_study_checks_its_timeout():
    problem, x = edge_problem(hang), {"x": 0}
    for study, arguments in [
        (so.simulate, [x]),
        (so.compare, [x, x]),
        (lambda *given, **how: so.select_best(*given, budget=50, **how), [[x]]),
        (so.optimize, []),
        (so.compare_solvers, [["pso"]]),
    ]:
        with pytest.raises(so.InputError, match="timeout must be at least"):
            study(problem, *arguments, timeout=0)
    lock = threading.Lock()
    with pytest.raises(so.InputTypeError, match="A timeout needs a worker process"):
        so.simulate(lambda rng: lock.locked(), timeout=1)
