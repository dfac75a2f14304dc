"""The commands fit, sweep, pareto and sensitivity give what the library gives."""

import json
import shlex
import shutil

import numpy as np
import pytest

import simopt_rs as so
from simopt_rs._cli import main

SCRIPT = """
import random
BAYS = 2
class g:
    gap = 4.0
wait = 20 / (BAYS * g.gap) * random.uniform(0.5, 1.5)
"""
MODEL = """
def shop(rng, staff, service, rule="a", demand=2.0):
    return {"cost": staff + (rule == "b"), "wait": demand * service.sample(rng) / staff}
"""
STUDY = """
model = "shop.py:shop"
minimize = ["cost", "wait"]
replications = 6
budget = 200
points = 4
baseline = { staff = 3 }

[parameters]
service = { csv = "log.csv", column = "service", unit = "h", as = "fit" }

[variables]
staff = { type = "integer", low = 1, high = 4 }

[start]
staff = 2

[sensitivity]
demand = [1.0, 3.0]

[against]
staff = 4
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    seconds = np.random.default_rng(0).gamma(4, 60, 200).astype(int)
    rows = [f"{at};0:{each // 60:02}:{each % 60:02}" for at, each in enumerate(seconds)]
    for name, text in {"wash.py": SCRIPT, "shop.py": MODEL, "log.csv": "\n".join(["id;service", *rows])}.items():
        (tmp_path / name).write_text(text)

    def command(line, status=0, study=""):
        (tmp_path / "study.toml").write_text(STUDY + study)
        found = main([*line.split(), "--json"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status == 2 else json.loads(printed.out)

    return command


def test_a_script_is_swept_traded_off_and_doubted(run):
    wash, flags = so.script("wash.py", outputs={"wait": "wait"}), "wash.py --output wait=wait"
    grid = {"BAYS": [1, 2, 3], "g.gap": [3.0, 3.5, 4.0]}
    assert run(f"sweep {flags} --vary BAYS=1..3 --vary g.gap=3..4:0.5 -n 5") == so.sweep(wash, grid, 5).to_dict()
    limited = run(f"sweep {flags} --vary BAYS=1..4 --minimize BAYS --limit wait<=2 --baseline BAYS=2 -n 30")
    assert [each["feasible"] for each in limited["scenarios"]] == [False, False, True, True]
    assert limited["baseline"]["x"] == {"BAYS": 2}
    doubted = so.sensitivity(wash, {"BAYS": 3}, {"g.gap": (3, 5)}, 5)
    assert run(f"sensitivity {flags} --set BAYS=3 --range g.gap=3..5 -n 5") == doubted.to_dict()
    assert run(f"sensitivity {flags} --range g.gap=3..5 --against BAYS=1 --minimize wait -n 5")["stays_better"]
    front = run("pareto wash.py --vary BAYS=1..4 --minimize BAYS --minimize wait --budget 200")
    assert [point["x"]["BAYS"] for point in front["points"]] == [1, 2, 3, 4] and front["start"]["x"] == {"BAYS": 2}


def test_one_study_file_serves_every_command(run):
    fitted = so.fit(so.read_column("log.csv", "service", unit="h"))
    assert run("fit log.csv --column service --unit h") == fitted.to_dict()
    front = run("pareto study.toml")
    assert len(front["points"]) == 4 and front["fixed"] == {"service": fitted._in_brief()}
    assert [case["values"] for case in run("sensitivity study.toml")["cases"]] == [{"demand": 1}, {"demand": 3}]
    swept = run("sweep study.toml --vary rule=a,b", study="[sweep]\nstaff = { low = 1, high = 3 }")
    assert [each["differences"]["cost"]["mean"] for each in swept["scenarios"]] == [-2, -1, -1, 0, 0, 1]
    listed = run(
        "sweep study.toml", study='[[scenarios]]\nlabel = "b"\nrule = "b"\n[[scenarios]]\nlabel = "4"\nstaff = 4'
    )
    assert [(each["label"], each["outputs"]["cost"]["mean"]) for each in listed["scenarios"]] == [("b", 3), ("4", 4)]


@pytest.mark.parametrize(
    ("line", "study", "message"),
    [
        ("optimize study.toml", "", "simopt-rs pareto"),
        ("sweep study.toml", "", "Say what to sweep"),
        ("sweep study.toml", "[sweep]\nstaff = 3", "sweep.staff: Give a list"),
        ("sweep study.toml --vary demand=1.0..2.0", "", "needs a step"),
        ("sweep study.toml --vary staff=1..99999999999", "", "than the limit"),
        ("sweep inventory --vary reorder_point=1,2", "", "--set reorder_quantity=VALUE"),
        ("pareto inventory --minimize inventory", "", "two or three objectives"),
        ("sensitivity wash.py --output wait", "", "--range NAME=LOW..HIGH"),
        ("sensitivity wash.py --output wait --range g.gap=3", "", "Write the ends"),
        ("fit log.csv", "", "several columns"),
    ],
)
def test_a_mistake_is_named(run, line, study, message):
    assert message in run(line, 2, study)


WASH = """
import random, simpy
BAYS, GAP, WASH = 2, 4.0, 5.0
def car(env, bays):
    with bays.request() as turn:
        yield turn
        yield env.timeout(random.expovariate(1 / WASH))
def main():
    env = simpy.Environment()
    bays = simpy.Resource(env, BAYS)
    def road():
        while True:
            env.process(car(env, bays))
            yield env.timeout(random.expovariate(1 / GAP))
    env.process(road())
    env.run(until=800)
main()
"""
JOB = """
model = "wash.py"
minimize = ["40 * BAYS", "wait"]
constraints = ["wait <= 1.6"]
budget = 600
periods = 9
outputs = { wait = "mean_wait(bays, after=50)", busy = "utilization(bays, after=50)" }
variables = { BAYS = { type = "integer", low = 1, high = 8 } }
cases = { usual = {}, peak = { GAP = 2.5 } }
calibrate = { WASH = { type = "real", low = 1, high = 9 } }
observed = { busy = 0.75 }
sensitivity = { WASH = [5, 7] }
scenarios = [{ label = "small", BAYS = 3 }, { label = "large", BAYS = 4 }, { label = "huge", BAYS = 6 }]
labels = { wait = "Queueing" }
units = { wait = "min" }
"""


def test_a_script_goes_from_calibration_to_a_workbook_by_commands_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wash.py").write_text(WASH)
    (tmp_path / "job.toml").write_text(JOB)

    def run(command):
        assert main([*shlex.split(command), "--save", "last.json"]) == 0, capsys.readouterr()
        return so.load(shutil.copy("last.json", command.split()[0] + ".json"))

    assert set(run("warmup wash.py -n 4 --period 100").levels) == {"bays queue", "bays in use"}
    # Two bays are busy for WASH / 8 of the time.
    assert run("calibrate job.toml --budget 2000").x["WASH"] == pytest.approx(6, abs=0.15)
    # At the peak, Erlang's formula gives waits of 6.5, 1.1 and 0.2 with three, four and five bays.
    job = "job.toml --set calibrate.json"
    assert run(f"optimize {job} --minimize BAYS --excel best.xlsx").x == {"BAYS": 4}
    assert "Queueing (min) in peak" in capsys.readouterr().out and (tmp_path / "best.xlsx").exists()
    assert run(f"select {job} --minimize BAYS").index == 1
    assert run(f"confirm {job} --at select.json -n 40").baseline.constraints[1].status == "missed"
    assert run(f"pareto {job} --listed --choose 'wait <= 0.3' -n 40").x == {"BAYS": 6}
    ranges = "--range WASH=3..7 --range GAP=3.9..4.1 --method morris"
    matters = run(f"sensitivity wash.py --minimize 'utilization(bays)' {ranges}")
    assert matters.important()[0] == "WASH" and matters["WASH"].mu.mean == pytest.approx((7 - 3) / 8, abs=0.06)
    flags = "--vary BAYS=1..8 --minimize BAYS --limit 'mean_wait(bays) <= 1.5' --case usual --case 'peak: GAP=2.2'"
    assert [case.best for case in run(f"optimize wash.py {flags} --budget 900").cases] == [{"BAYS": 3}, {"BAYS": 4}]
