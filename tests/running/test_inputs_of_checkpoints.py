"""A checkpoint knows the modules, globals and data files that its model read."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import simopt_rs as so

pytestmark = pytest.mark.filterwarnings("ignore::simopt_rs.FallbackWarning")

HELPER = "def extra():\n    return 0\n"
MODEL = """
import helper, pandas as pd
NEEDS, TABLE, calls = {"beds": 1}, pd.DataFrame({"a": [1]}), [0]
class g:
    shifts = [1]
def miss(_, n):
    calls[0] += 1
    return abs(n - int(open("data.txt").read()) - NEEDS["beds"] - g.shifts[0] - helper.extra()) * TABLE["a"][0]
"""
STUDIES = {
    "optimize": lambda model, **how: so.optimize(
        so.Problem(model, {"n": so.Integer(1, 9)}, minimize="value"), budget=60, checkpoint="c.ckpt", **how
    ),
    "sweep": lambda model, **how: so.sweep(model, {"n": [2, 3]}, 3, checkpoint="c.ckpt", **how),
}
on_each_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)


@pytest.fixture
def module(imported, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    Path("data.txt").write_text("1")
    return imported(helper=HELPER, ward=MODEL)


CHANGES = {
    "the file data.txt": lambda module, _: Path("data.txt").write_text("6"),
    "the value of NEEDS": lambda module, _: module.NEEDS.update(beds=6),
    "the value of g.shifts": lambda module, _: module.g.shifts.insert(0, 6),
    "the value of TABLE": lambda module, _: setattr(module, "TABLE", pd.DataFrame({"a": [2]})),
    "the function extra": lambda module, imported: setattr(
        module, "helper", imported(helper=HELPER.replace("0", "55"))
    ),
}


@on_each_study
@pytest.mark.parametrize("kind", [so.model, lambda function: function], ids=["model", "plain"])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_refused_by_its_name(module, imported, study, kind, name):
    assert study(kind(module.miss), workers=1) == study(kind(module.miss), workers=1)
    CHANGES[name](module, imported)
    with pytest.raises(so.CheckpointError, match=f"differs in its model. What changed is {name}\\."):
        study(kind(module.miss), workers=1)


@on_each_study
@pytest.mark.parametrize("how", [{"workers": 1}, {"workers": 1, "timeout": 60}], ids=["here", "on a worker"])
def test_a_scripts_files_are_known_wherever_it_runs(module, study, how, tmp_path_factory, monkeypatch):
    Path("day.py").write_text(
        "import helper\nn = 1\nx = abs(n - int(open('data.txt').read()))\nopen('log', 'w').close()"
    )
    first = study(so.script("day.py", "x"), **how)
    monkeypatch.chdir(shutil.copytree(Path.cwd(), tmp_path_factory.mktemp("moved"), dirs_exist_ok=True))
    assert study(so.script("day.py", "x"), **how) == first
    Path("data.txt").write_text("8")
    with pytest.raises(so.CheckpointError, match="is the file data.txt"):
        study(so.script("day.py", "x"), **how)
    Path("helper.py").write_text("X = 1")
    with pytest.raises(so.CheckpointError, match="the module helper.py and the file data.txt"):
        study(so.script("day.py", "x"), **how)


def test_a_search_offers_a_warm_start(module):
    first = STUDIES["optimize"](module.miss, workers=1)
    Path("data.txt").write_text("6")
    with pytest.raises(so.CheckpointError, match="warm_start"):
        STUDIES["optimize"](module.miss, workers=1)
    Path("c.ckpt").unlink()
    assert (first.x, STUDIES["optimize"](module.miss, workers=1, warm_start=first).x) == ({"n": 3}, {"n": 8})
