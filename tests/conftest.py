import shutil
import signal
from pathlib import Path

import pytest

from simopt_rs.modeling._failures import EngineFault


@pytest.fixture(autouse=True)
def engine_faults(monkeypatch):
    """A panic in the interpreter fails the test, even if that expects a refusal or a fallback."""
    faults = []
    monkeypatch.setattr(EngineFault, "__init__", lambda fault, *_: faults.append(fault))
    yield faults
    assert not faults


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
