"""A package in a study: its call, what that returns, and its start."""

import json
import subprocess
import sys

import pytest

import simopt_rs as so
from engines import ENGINES, assert_same_outputs, once

on_both_engines = pytest.mark.parametrize("engine", ENGINES)
pytestmark = pytest.mark.filterwarnings("error", "ignore::simopt_rs.FallbackWarning")
CALL = "single_run(Scenario(), 1)"


def in_plain_python(folder, imports, call):
    code = f"{imports}\nimport json\nprint(json.dumps({call}))"
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=folder, capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


@on_both_engines
def test_a_replication_is_the_owners_own_call(clinic, engine):
    theirs = in_plain_python(
        clinic.parents[1], "from clinic.model import *", "single_run(Scenario(nurses=3), 1).iloc[0, 1:].to_dict()"
    )
    assert once(so.script(clinic, call=CALL, reseed=False), engine, **{"Scenario.nurses": 3}) == theirs
    assert list(theirs) == ["01_wait (min)", "served", "wages"] and theirs["wages"] == 120


def test_the_seed_in_a_call_is_mixed(clinic):
    runs = assert_same_outputs(so.script(clinic, call=CALL), replications=6)
    assert len(set(runs["01_wait (min)"])) == 6 and "clinic" not in sys.modules


@on_both_engines
@pytest.mark.parametrize(
    ("path", "call"),
    [
        ("src/shop/__init__.py", "run()"),
        ("src/shop", "run()"),
        ("src/shop/core/model.py", "run()"),
        ("src/shop/core/model.py", None),
        ("examples/basic/1_first.py", "shop.run()"),
        ("examples/basic/1_first.py", None),
    ],
)
def test_a_file_is_found_in_its_package(write, engine, path, call):
    write("", "pyproject.toml")
    write("from . import core\nfrom .core.model import run\n", "src/shop/__init__.py")
    write("", "src/shop/core/__init__.py")
    write("class Till:\n    def __init__(self, speed=2): self.rate = 10 * speed\n", "src/shop/parts.py")
    ending = "\nif __name__ == '__main__':\n    x = run()\n"
    write("from ..parts import Till\ndef run(): return Till().rate" + ending, "src/shop/core/model.py")
    write("import shop\nfrom shop import run" + ending, "examples/basic/1_first.py")
    assert once(so.script(path, None if call else "x", call=call), engine, **{"Till.speed": 3}) == {"value": 30}


def test_a_package_finds_its_own_data(write):
    write("7", "pkg/data/n.txt")
    write("", "pkg/__init__.py")
    text = "from importlib.resources import files\ndef run(): return int((files('pkg') / 'data/n.txt').read_text())"
    assert once(so.script(write(text, "pkg/model.py"), call="run()"), "auto") == {"value": 7}


@on_both_engines
def test_a_call_may_name_a_class_that_lies_beside_the_model(write, engine):
    write("", "lab/__init__.py")
    write("class Scenario:\n    def __init__(self): self.days = 2\n", "lab/parameters.py")
    script = so.script(write("def run(p): return p.days", "lab/model.py"), call="run(Scenario())")
    assert once(script, engine, **{"Scenario.days": 5}) == {"value": 5}


RETURNED = {
    "dict": "{'a': 1, 'label': 'x', 'b': np.int32(2), 'log': [1, 2], 'none': None, 'inner': {'c': 3}}",
    "Series": "pd.Series({'a': 1, 'label': 'x', 'b': 2.0})",
    "row": "pd.DataFrame([{'a': True, 'label': 'x', 'b': 2}])",
    "column": "pd.DataFrame({'mean': {'a': 1, 'b': 2}})",
    "dataclass": "Result(1, 'x', 2)",
    "named tuple": "Row(1, 'x', 2)",
}
RESULTS = """
    import collections, dataclasses
    @dataclasses.dataclass
    class Result:
        a: int
        label: str
        b: float
    Row = collections.namedtuple("Row", "a label b")
"""


@on_both_engines
@pytest.mark.parametrize("text", RETURNED.values(), ids=RETURNED)
def test_outputs_are_taken_by_name(write, engine, text):
    path = write(RESULTS)
    assert once(so.script(path, call=text), engine) == {"a": 1, "b": 2} == once(so.script(path, text), engine)
    assert once(so.script(path, {"day": "result"}, call=f"{text}"), engine) == {"a": 1, "b": 2, "day.a": 1, "day.b": 2}


@on_both_engines
def test_a_series_of_numbers_is_still_a_vector(write, engine):
    found = once(so.script(write(""), {"s": "pd.Series({'a': 1, 'b': 2})", "t": "pd.Series([3, 4])"}), engine)
    assert (found["s.b"], found["s"].tolist(), found["t"].tolist()) == (2, [1, 2], [3, 4])


@on_both_engines
def test_outputs_reach_what_the_call_made(write, engine):
    path = write("class Model:\n    def run(self):\n        self.waits = [1, 3]\n        n = 4\n")
    script = so.script(path, {"wait": "mean(model.waits)", "n": "Model.run.n"}, call="(model := Model()).run()")
    assert once(script, engine) == {"wait": 2, "n": 4}


@on_both_engines
@pytest.mark.parametrize("args", [["--days", 3, "a b"], "--days 3 'a b'"])
def test_args_are_the_command_line(write, engine, args):
    script = so.script(write("import sys\nx = int(sys.argv[2]) + len(sys.argv[3])"), "x", args=args)
    assert once(script, engine) == {"value": 6}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"call": "single_run(Scenario()"}, "The call is not an expression"),
        ({"call": "single_rn(Scenario())"}, "in the call: 'single_rn'. Did you mean 'single_run'"),
        ({"call": len}, "call must be an expression"),
        ({"call": CALL, "args": 3}, "args must be"),
        ({"call": CALL, "args": "'open"}, "Cannot split"),
    ],
)
def test_a_bad_call_is_refused_at_once(clinic, arguments, message):
    with pytest.raises(so.SimoptError, match=message):
        so.script(clinic, **arguments)


@on_both_engines
@pytest.mark.parametrize("call", ["None", "'text'", "{'a': 'b'}", "pd.DataFrame({'a': [1, 2], 'b': [3, 4]})"])
def test_a_call_must_return_a_number(write, engine, call):
    with pytest.raises(so.InputError, match="returns no number"):
        once(so.script(write(""), call=call), engine)


def test_reading_a_package_visits_its_nodes_a_fixed_number_of_times(write, monkeypatch):
    import ast

    def visits(modules):
        body = "".join(f"X{at} = {at}\nclass C{at}:\n    y = 1\n    def f(self): self.y = X{at}\n" for at in range(10))
        for at in range(modules):
            write(body, f"big{modules}/m{at}.py")
        path = write("".join(f"from . import m{at}\n" for at in range(modules)), f"big{modules}/__init__.py")
        counted, children = [], ast.iter_child_nodes
        with monkeypatch.context() as patch:
            patch.setattr(ast, "iter_child_nodes", lambda node: counted.append(1) or children(node))
            so.simulate(so.script(path, call="m0.X1"), {"m0.X1": 2}, 1, engine="simpy")
        return len(counted)

    assert visits(20) < 4.2 * visits(5)


LOUD = """
    import logging, sys
    log = logging.getLogger("loud")
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.addHandler(logging.FileHandler("loud.log"))
    def work(out=sys.stdout):
        import matplotlib.pyplot as plt, tqdm, webbrowser
        print("now"), print("bound", file=out), print("first", file=sys.__stderr__), log.error("logged")
        plt.plot([1, 2]), plt.show(), plt.savefig("plot.png"), webbrowser.open("plot.png")
        return sum(tqdm.tqdm(range(4)))
"""


@on_both_engines
def test_an_installed_package_is_silent(write, engine, tmp_path, monkeypatch):
    write(LOUD, "site-packages/loud.py")
    backend = "from matplotlib.backends.backend_agg import FigureCanvas\ndef show(**_): open('shown', 'w'); 1 / 0\n"
    write(backend, "site-packages/window.py")
    write("import loud\nx = loud.work()", "model/model.py")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"), prepend=":")
    monkeypatch.setenv("MPLBACKEND", "module://window")
    monkeypatch.setenv("BROWSER", "touch browsed %s")
    study = f"so.simulate(so.script('model/model.py', 'x'), replications=2, engine={engine!r}, workers=1)"
    code = f"import loud, simopt_rs as so\nprint({study}['value'])\nloud.log.error('after')"
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[6. 6.]\nafter\n", "")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["loud.log", "model", "site-packages"]
    assert (tmp_path / "loud.log").read_text() == "after\n"


def test_whole_outputs_keep_a_script_with_numpys_times_native(write):
    path = write("import numpy as np, simpy\nenv, N = simpy.Environment(), 3\nenv.run(env.timeout(np.ones(1)[0]))")
    assert once(so.script(path, {"n": "N"}, call="{'a': N, 'b': [N]}"), "native", N=4) == {"a": 4, "n": 4}
