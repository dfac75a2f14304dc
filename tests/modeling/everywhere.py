"""`pytest --everywhere` runs the start of each test's studies again on threads, on spawned processes and on Dask.

A test fails if a model gives other numbers there. One that does not even repeat in this process, because it counts its
calls or reads a clock, is counted apart. So is one that is refused with an error because it cannot be sent.
"""

import contextlib
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import simopt_rs as so
from simopt_rs._running import ModelRunner, open_runner
from simopt_rs._running.points import detached, rows_of

STUDIES_OF_A_TEST = 3
ROWS = 4


def _silence():
    """pytest cannot capture what the models print in another process."""
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115


class Everywhere:
    def __init__(self):
        import distributed

        self.stack, self.counts = contextlib.ExitStack(), Counter()
        enter = self.stack.enter_context
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=enter(tempfile.TemporaryDirectory()),
        )
        self.places = {
            "threads": enter(ThreadPoolExecutor(2)),
            "processes": enter(ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), _silence)),
            "dask": enter(distributed.Client(enter(cluster), set_as_default=False)),
        }
        self.places["dask"].run(_silence)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item):
        studies, run = {}, ModelRunner.run

        def noted(runner, batch, *more, **others):
            outputs = run(runner, batch, *more, **others)
            if len(batch) and not outputs.failures and len(studies) < STUDIES_OF_A_TEST:
                studies.setdefault(runner, detached(rows_of(batch, 0, min(len(batch), ROWS))))
            return outputs

        # A warning points at the first frame outside the package, which must still be the test's.
        noted.__code__ = noted.__code__.replace(co_filename=run.__code__.co_filename)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(ModelRunner, "run", noted)
            result = yield
        if studies and not item.get_closest_marker("depends_on_its_process"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                for runner, batch in studies.items():
                    self.repeat(runner, batch)
        return result

    def repeat(self, first, batch):
        def outputs(**where):
            engine = "simpy" if first.engine == "simpy" else "auto"
            given = {"variables": first._variables, "values": first._options.values, "engine": engine}
            with contextlib.closing(
                open_runner(first._kind.model, first._fixed, seed=first._seed, **given, **where)
            ) as runner:
                found = runner.run(batch)
            return found.names, found.values.tobytes()

        try:
            expected = outputs(workers=1)
            repeats = outputs(workers=1) == expected
        except Exception:
            repeats = False
        if not repeats:
            self.counts["do not repeat in one process"] += 1
            return
        for name, executor in self.places.items():
            try:
                assert outputs(executor=executor) == expected, f"{first._kind.model} differs on {name}"
                self.counts[f"same on {name}"] += 1
            except (so.InputTypeError, ModuleNotFoundError) as error:
                assert "cannot be sent" in str(error) or "No module named" in str(error)
                self.counts[f"cannot be sent to {name}"] += 1

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.write_line(f"Studies: {dict(self.counts)}")

    def pytest_unconfigure(self):
        self.stack.close()
