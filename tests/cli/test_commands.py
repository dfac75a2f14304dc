import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simopt_rs as so
from simopt_rs._cli import formulas
from simopt_rs._cli.values import parse

STUDY = (Path(__file__).parents[1] / "formats" / "study_v1.toml").read_text()
LEVERS = """
import simopt_rs as so

print("loading")


def levers(rng, a, b=1, mode="plain", target=(4, 6), fragile=0):
    if a > 10 - fragile:
        return {}["broken"]
    if fragile < 0 and rng.random() < 0.01:
        raise KeyboardInterrupt
    miss = 3 * (a - target[0]) ** 2 + (b - target[1]) ** 2 + rng.normal()
    return {"miss": miss, "effort": 10 * (mode == "costly")}


def make(top=9):
    return so.Problem(levers, {"a": so.Integer(0, top), "b": so.Integer(0, top)}, minimize="miss")


problem = make()
"""


@pytest.fixture
def run(tmp_path, monkeypatch, invoke):
    """Runs the command in a folder with a model, a study file and its data. Gives the status and both streams."""
    (tmp_path / "levers.py").write_text(LEVERS)
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "targets.csv").write_text("lever;target\na;4,0\nb;6,0\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def command(line):
        sys.modules.pop("levers", None)
        return invoke(line.split())

    return command


def answer(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)


def test_the_main_job_from_a_shell_equals_the_library():
    arguments = "-m simopt_rs optimize inventory --solver pbil --budget 2000 --seed 1 --workers 2 --json"
    done = subprocess.run([sys.executable, *arguments.split()], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == so.optimize(so.scenarios.inventory(), "pbil", budget=2000, seed=1).to_dict()


def test_importing_loads_nothing_heavy():
    heavy = ["scipy", "rich", "pydantic", "matplotlib", "pandas", "dask", "cloudpickle"]
    script = f"import sys, simopt_rs._cli.parser; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("name", ["mean", "fmean"])
def test_the_compiler_knows_modules_that_are_loaded_after_it(tmp_path, name):
    (tmp_path / "late.py").write_text(f"""
import sys, numpy
loaded = set(sys.modules)  # NumPy 1 imports numpy.random by itself.
import simopt_rs as so
so.simulate(so.scenarios.inventory(), {{"reorder_point": 9, "reorder_quantity": 9}}, 1, engine="native")
print([name for name in ("statistics", "numpy.random") if name in sys.modules.keys() - loaded])
@so.model
def model(env):
    import statistics
    try:
        statistics.{name}([])
    except ValueError as error:
        print(type(error).__name__)
    return statistics.{name}([1, 2])
print(so.simulate(model, replications=1, engine="native")["value"])
""")
    done = subprocess.run([sys.executable, tmp_path / "late.py"], capture_output=True, text=True)
    assert done.stdout == "[]\nStatisticsError\n[1.5]\n", done.stderr


def test_simulating_loads_neither_solvers_nor_executors_and_the_rest_follows():
    script = """
import sys, simopt_rs as so
so.simulate(so.vectorized(lambda rng, x: x), {"x": 1}, 2)
print([name for name in ("simopt_rs._search", "concurrent.futures") if name in sys.modules])
print(so.PSO(), "simulate" in dir(so), "optimize" in dir(so), hasattr(so, "optimise"))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert printed == "[]\nPSO() True True False\n"


def test_every_listed_scenario_is_described_with_all_its_data(run):
    listed = answer(run("list --json"))
    assert "pbil" in listed["solvers"] and "ocba" in listed["experiments"]
    for name in listed["scenarios"]:
        described = answer(run(f"describe {name} --json"))
        assert described["variables"] and all(each["meaning"] for each in described["parameters"].values())
        assert described["objective"] in run(f"describe {name}")[1]


def test_a_version_1_study_file(run):
    result = answer(run("optimize study.toml --json"))
    assert result["x"] == {"a": 3, "b": 4, "mode": "plain"}
    assert (result["problem"], result["seed"], result["budget"]) == ("Two levers", 3, 2000)
    assert result["gain"]["mean"] == pytest.approx(48 + 36 + 5 - 7)
    assert answer(run("optimize study.toml --json --seed 4 --set target=1,2"))["x"] == {"a": 1, "b": 2, "mode": "plain"}


def test_a_study_file_works_from_elsewhere_and_as_windows_saves_it(run, tmp_path):
    expected = run("simulate study.toml --json")
    folder = tmp_path / "moved"
    folder.mkdir()
    for name in ("levers.py", "targets.csv"):
        shutil.move(name, folder)
    for encoding in ("utf-8-sig", "utf-16"):
        (folder / "study.toml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
        assert answer(run("simulate moved/study.toml --json")) == answer(expected)


def test_a_study_file_can_change_a_scenario(run, tmp_path):
    (tmp_path / "nug.dat").write_text("2\n0 3\n1 0\n0 5\n7 0\n")
    (tmp_path / "qap.toml").write_text('model = "quadratic_assignment"\n[parameters]\npath = "nug.dat"')
    assert answer(run("optimize qap.toml --json"))["value"]["mean"] == 3 * 5 + 7
    narrowed = '[variables]\ncycle = { type = "integer", low = 90, high = 99 }\n[start]\ncycle = 95'
    (tmp_path / "ring.toml").write_text(f'model = "traffic"\n{narrowed}')
    described = answer(run("describe ring.toml --json"))
    assert (described["variables"]["cycle"], described["start"]["green_p"]) == ("Integer(90, 99)", 24)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "Did you mean 'budget'"),
        ("version = 1", "version = 2", "reads version = 1"),
        ("version = 1", "My study", "line 1: .*Begin a title or a comment with #"),
        ("2000", "2,000", "line 7: .*without thousands"),
        ("2000", '"many"', "budget should be"),
        ("2000", "1e30", "budget must be from"),
        ('"Two levers"', "“Two levers”", "straight quotation"),
        ('model = "levers.py:levers"', "", "model is missing"),
        ("low = 0, high = 9 }\nb", "low = 0, hihg = 9 }\nb", "variables.a: .*Did you mean 'high'"),
        ("low = 0, high = 9 }\nb", "low = 0, high = 9, size = 1000000000 }\nb", "size must be from"),
        ('"choice"', '"chioce"', "Did you mean 'choice'"),
        ("population", "populaton", "Did you mean 'population'"),
        ("population = 20", "population = 2000000000", "population must be from"),
        ("miss + ", "mis + ", "Did you mean 'miss'"),
        ("0.5 * effort", "__import__('os').getpid()", "not allowed in a formula"),
        ("a + b <= 7", "a + b < 7", "<= or >="),
        ("a + b <= 7", "a + b <= 7,5", "<= or >="),
        ("target = {", "traget = {", "Did you mean 'target'"),
        ("targets.csv", "gone.csv", "gone.csv: No such file"),
        ("a = 0", "c = 0", "start.*'c'"),
        ("[start]", "seed = 1\n[start]", "above the first"),
    ],
)
def test_a_mistake_in_a_study_file_is_named(run, tmp_path, old, new, message):
    assert old in STUDY
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new), encoding="utf-8")
    status, _, err = run("optimize study.toml")
    assert status == 2
    with pytest.raises(ValueError, match=message):
        raise ValueError(err)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("optimise inventory", "Did you mean optimize?"),
        ("optimize inventory --budgte 5", "Did you mean --budget?"),
        ("optimize inventroy", "Did you mean 'inventory'"),
        ("optimize inventory --solver pbli", "Did you mean 'pbil'"),
        ("optimize inventory --set dyas=3", "Did you mean 'days'"),
        ("optimize inventory --set days=soon", "days must be a number"),
        ("optimize inventory --set days", "NAME=VALUE"),
        ("optimize inventory --set reorder_point=5000", "from 0 to 1023"),
        ("optimize inventory --budget 1.5", "not a whole number"),
        ("optimize inventory --report nowhere/page.html", "does not exist"),
        ("optimize study.toml --save study.toml", "would be overwritten"),
        ("simulate inventory", "--set reorder_point=VALUE"),
        ("optimize levers.py:problme", "Did you mean 'problem'"),
        ("optimize levers.py:levers", "needs a problem"),
        ("optimize absent.py:problem", "No such file"),
        ("simulate levers.py:levers --set a=1 --set b=1,5", "b must be a number"),
        ("compare traffic", "Say what to compare"),
        ("reproduce trafic", "Did you mean 'traffic'"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(run, line, message):
    status, _, err = run(line)
    assert status == 2
    assert message in err and "simopt_rs/" not in err


def test_targets_in_a_python_file(run):
    assert answer(run("optimize levers.py --budget 2000 --json"))["x"] == {"a": 4, "b": 6}
    assert answer(run("optimize levers.py:make --set top=3 --set a=1 --budget 500 --json"))["x"] == {"a": 1, "b": 3}
    runs = answer(run("simulate levers.py:levers --set a=4 --set mode=costly -n 7 --json"))
    assert runs["outputs"]["effort"] == [10] * 7


def test_a_failing_model_shows_the_users_line_and_none_of_ours(run):
    status, _, err = run("optimize levers.py --set fragile=4")
    assert status == 1
    assert "KeyError: 'broken'" in err and 'levers.py", line 9' in err and "first_replication=" in err
    assert "simopt_rs" + os.sep not in err
    result = answer(run("optimize levers.py --set fragile=4 --on-error reject --budget 2000 --json"))
    assert result["failures"] > 0 and result["x"] == {"a": 4, "b": 6}


def test_an_interrupt_prints_and_saves_the_best_so_far(run):
    status, out, err = run(
        "simulate levers.py --set fragile=-1 --set a=1 --set b=1 -n 9999 --workers 1 --save part.json"
    )
    assert (status, err) == (130, "Interrupted.\n")
    assert str(so.load("part.json")) in out
    status, out, _ = run(
        "optimize levers.py --set fragile=-1 --solver ga --option replications=1 --option population=4"
    )
    assert status == 130 and "Best setting so far" in out


def test_falling_short_has_its_own_status(run, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace("0 <= effort", "15 <= effort"))
    status, out, _ = run("optimize study.toml")
    assert status == 3 and "Not feasible" in out
    assert run("simulate levers.py:levers --set a=1 --precision 0.001 -n 50")[0] == 3


def test_a_saved_answer_can_be_simulated_and_compared(run):
    run("optimize study.toml --save best.json --csv history.csv --report page.html --checkpoint search.ckpt")
    assert Path("history.csv").read_text().startswith("iteration,replications,value,a,b,mode\n")
    assert "Two levers" in Path("page.html").read_text()
    assert answer(run("optimize study.toml --checkpoint search.ckpt --json")) == so.load("best.json").to_dict()
    assert run("optimize study.toml --checkpoint search.ckpt --seed 9")[0] == 2
    assert answer(run("simulate study.toml --at best.json --json"))["x"] == so.load("best.json").x
    assert answer(run("compare study.toml --b best.json --json"))["difference"]["mean"] == pytest.approx(82)
    assert set(answer(run("compare sphere --solvers pso,random --seeds 3 --json"))["solvers"]) == {"pso", "random"}


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("1e3", 1000.0), ("True", True), ("false", False), ("a b", "a b"), ("[a,2]", ["a", 2]), ("1,0", [1, 0])],
)
def test_values(text, value):
    assert parse(text) == value and type(parse(text)) is type(value)


def test_formulas():
    assert formulas.objective("-a ** 2 / max(b, 4) + sqrt(9)")({"a": 2, "b": 1}) == 2
    assert formulas.objective("wait-time")({"wait-time": 5}) == 5
    (rule,) = formulas.constraints("10 >= sum(x) + x[0]", ["x"])
    assert (rule.on, rule.violation({"x": [4, 5]})) == ("variables", 3)
    assert [each.on for each in formulas.constraints("mean(x) <= y", ["x", "y"])] == ["means"]


def test_the_way_to_run_loads_none_of_the_studies():
    script = "import sys, simopt_rs._cli.run; print([name for name in ('numpy', 'simpy') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_a_timeout_from_a_flag_or_a_study_file(run, tmp_path):
    (tmp_path / "stuck.py").write_text("import time\ndef stuck(rng):\n    time.sleep(3600)")
    (tmp_path / "stuck.toml").write_text('model = "stuck.py:stuck"\ntimeout = 0.05')
    for line, seconds in (("simulate stuck.toml", 0.05), ("simulate stuck.toml --timeout 0.02", 0.02)):
        status, _, err = run(f"{line} --workers 1")
        assert status == 1 and f"timeout of {seconds} s" in err and "seed 0" in err
