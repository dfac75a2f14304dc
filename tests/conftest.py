import importlib
import multiprocessing
import shutil
import signal
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

from simopt_rs._running import spreading
from simopt_rs.modeling._failures import EngineFault


@pytest.fixture(autouse=True)
def engine_faults(monkeypatch):
    """A panic in the interpreter fails the test, even if that expects a refusal or a fallback."""
    faults = []
    monkeypatch.setattr(EngineFault, "__init__", lambda fault, *_: faults.append(fault))
    yield faults
    assert not faults


@pytest.fixture(autouse=True)
def forgotten_modules(tmp_path_factory):
    """A module that one test wrote and imported must not stand in for another test's of the same name."""
    before, folder = set(sys.modules), str(tmp_path_factory.getbasetemp())
    path = list(sys.path)
    yield
    sys.path[:] = [each for each in sys.path if each in path or not str(each).startswith(folder)]
    for name in sys.modules.keys() - before:
        if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(folder):
            del sys.modules[name]


def pytest_addoption(parser):
    parser.addoption("--everywhere", action="store_true", help="repeat every test's models on each kind of worker")


def pytest_configure(config):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell starts a background job with Ctrl-C ignored.
    if config.getoption("everywhere"):
        from everywhere import Everywhere

        config.pluginmanager.register(Everywhere())


@pytest.fixture
def clinic(tmp_path):
    """The model's file in a copy of a small package."""
    return shutil.copytree(Path(__file__).parent / "scripts" / "clinic", tmp_path / "clinic") / "model.py"


@pytest.fixture
def eager(monkeypatch):
    """Makes local processes look worth starting, however cheap the model."""
    for name in ("WORK_WORTH_STARTING", "BATCH_WORTH_SENDING", "ROW_WORTH_SENDING", "_SLICE"):
        monkeypatch.setattr(spreading, name, 1e-12)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path_factory.mktemp("dask"),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["local", "threads", "processes", "dask"])
def elsewhere(request, eager):
    """The arguments for each kind of worker."""
    return {"workers": 2} if request.param == "local" else {"executor": request.getfixturevalue(request.param)}


@pytest.fixture
def pyplot():
    module = pytest.importorskip("matplotlib.pyplot")
    module.switch_backend("agg")
    yield module
    module.close("all")


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes modules of the user's, given by name, and imports the last."""
    monkeypatch.syspath_prepend(tmp_path)
    names = []

    def write(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
            sys.modules.pop(name, None)
            names.append(name)
        importlib.invalidate_caches()
        return importlib.import_module(names[-1])

    yield write
    for name in names:
        sys.modules.pop(name, None)
