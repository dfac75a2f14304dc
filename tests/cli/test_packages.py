"""Packages in every study, in the commands and in study files."""

import json
import shlex
from pathlib import Path

import pytest

import simopt_rs as so
from simopt_rs._cli import main
from simopt_rs.scripting._describing import description

CALL = "single_run(Scenario(), 1)"
SUBJECT = f'clinic/model.py --call "{CALL}"'
MINE = """
import argparse, dataclasses, random, yaml

@dataclasses.dataclass
class Shift:
    hours: int = 8
    breaks: int = 1

def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--doors", type=int, default=2)
    args, site, shift = parser.parse_args(), yaml.safe_load(open("site.yaml")), Shift(hours=6)
    miss = (args.doors - 3) ** 2 + (site["pit"]["trucks"] - 4) ** 2 + (shift.hours - 7) ** 2
    return {"miss": 10 * miss + random.random()}
"""
VARIABLES = {"--doors": so.Integer(1, 4), "site.yaml:pit.trucks": so.Integer(2, 5), "Shift.hours": so.Integer(6, 8)}
BEST = {"--doors": 3, "site.yaml:pit.trucks": 4, "Shift.hours": 7}


@pytest.fixture(autouse=True)
def folder(clinic, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "site.yaml").write_text("pit:\n  trucks: 2\n  depth: 30\n")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def command(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return command


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_workers_give_every_kind_of_setting_its_value(engine, elsewhere):
    model = so.script("mine.py", call="main()")
    alone = so.simulate(model, BEST, 12, engine="simpy", workers=1)["miss"]
    assert (so.simulate(model, BEST, 12, engine=engine, **elsewhere)["miss"] == alone).all()
    assert len(set(alone)) == 12 and alone.max() < 1


def test_a_checkpoint_knows_the_call_and_the_arguments():
    def search(budget=200, **arguments):
        problem = so.Problem(so.script("mine.py", **{"call": "main()"} | arguments), VARIABLES, minimize="miss")
        return so.optimize(problem, budget=budget, workers=1, checkpoint="search.ckpt")

    assert search().x == BEST == search(300).x
    for arguments in ({"call": "dict(main())"}, {"args": "--doors 1"}):
        with pytest.raises(so.CheckpointError, match="differs in its model"):
            search(300, **arguments)


def test_the_fewest_nurses_that_keep_a_wait(run):
    flags = '--vary Scenario.nurses=1..6 --minimize Scenario.nurses --limit "01_wait (min) <= 3" --budget 300'
    result = run(f"optimize {SUBJECT} {flags} --report page.html --json")
    # By Erlang's formula, the waits with 2 and 3 nurses are 14.2 and 1.6 minutes.
    assert (result["x"], result["start"]) == ({"Scenario.nurses": 3}, {"Scenario.nurses": 2})
    assert result["defaults"] == {
        "the call": CALL,
        "single_run.minutes": 600,
        "Scenario.gap": 5.0,
        "Scenario.care": 8.0,
    }
    assert "Scenario.care" in Path("page.html").read_text()


def test_options_and_files_in_flags_and_formulas(run):
    flags = "--vary --doors=1..4 --vary site.yaml:pit.trucks=2..5 --set Shift.hours=7 --budget 200 --json"
    limit = '--limit "--doors + site.yaml:pit.trucks <= 6"'
    result = run(f'optimize mine.py --call "main()" --args "--doors 1" {flags} --minimize "miss + --doors" {limit}')
    assert result["x"] == {"--doors": 2, "site.yaml:pit.trucks": 4}
    assert result["start"] == {"--doors": 1, "site.yaml:pit.trucks": 2}
    started = {"the call": "main()", "the arguments": "--doors 1"}
    assert result["defaults"] == started | {"Shift.breaks": 1, "site.yaml:pit.depth": 30}


def test_a_study_file_names_a_call(run):
    Path("study.toml").write_text(
        'model = "mine.py"\ncall = "main()"\nargs = ["--doors", 3]\nminimize = "miss"\nbudget = 150\n'
        "[parameters]\nShift.hours = 7\n"
        '[variables]\n"site.yaml:pit.trucks" = { type = "integer", low = 2, high = 5 }\n'
    )
    result = run("optimize study.toml --json")
    assert result["x"] == {"site.yaml:pit.trucks": 4} and result["value"]["mean"] < 1


def test_a_dict_in_a_script_gives_its_names_to_a_formula(run):
    Path("day.py").write_text("N = 1\nstats = {'miss': (N - 2) ** 2, 'label': 'x'}")
    assert run("optimize day.py --vary N=0..4 --output stats --minimize miss --budget 50 --json")["x"] == {"N": 2}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"simulate {SUBJECT} --set Scenario.nurse=2", "Did you mean 'Scenario.nurses'"),
        (f"optimize {SUBJECT} --vary Scenario.nurses=1..3 --minimize serve", "Did you mean 'served'"),
        (f'optimize {SUBJECT} --vary Scenario.nurses=1..3 --minimize wages --limit "01_wait <= 1"', "'01_wait (min)'"),
        (
            f"optimize {SUBJECT} --vary Scenario.nurses=0..3 --minimize wages",
            "rejects Scenario.nurses=0. ValueError: A",
        ),
        (f"sweep {SUBJECT} --vary Scenario.nurses=2,1,0", "rejects Scenario.nurses=0"),
        ('simulate clinic/model.py --call "single_run(Scenario("', "not an expression"),
        ('simulate clinic/model.py --call "Scenario()"', "returns no number"),
        ('simulate mine.py --call "main()" --set site.yaml:pit.truck=1', "has no key"),
        ('simulate inventory --call "main()"', "Only a script"),
        ("describe . --set N=1", "is a folder"),
    ],
)
def test_a_mistake_is_named(run, line, message):
    assert message in run(line, 2)


@pytest.mark.parametrize("target", ["clinic", "clinic/model.py"])
def test_describe_finds_the_call_and_gives_commands_that_work(run, target, monkeypatch):
    monkeypatch.setattr("simopt_rs._cli.describing._SECONDS_TO_TRY", 1)
    found = run(f"describe {target} --json")
    assert (found["call"], found["has_own_loop"], found["native"]) == (CALL, True, True)
    assert list(found["settings"])[:4] == ["single_run.minutes", "Scenario.nurses", "Scenario.gap", "Scenario.care"]
    assert found["settings"]["Scenario.nurses"] == "2" and found["outputs"]["wages"] == 80
    assert len(found["next"]) == 2 and "--vary Scenario.nurses=" in found["next"][1]
    for command in found["next"]:
        assert "01_wait (min)" in run(command.removeprefix("simopt-rs "))
    assert "its own loop of replications" in run(f"describe {target}")


def test_describe_lists_options_and_files_and_filters_them(run):
    settings = run('describe mine.py --call "main()" --json')["settings"]
    assert list(settings.items())[:2] == [("--doors", "2"), ("site.yaml:pit.trucks", "2")]
    assert settings["Shift.hours"] == "6"
    assert list(run('describe mine.py --call "main()" --filter PIT.d --json')["settings"]) == ["site.yaml:pit.depth"]


@pytest.mark.parametrize("ending", ["env.process(clock())\nenv.run()", "pass\nwhile True: pass"])
def test_describe_ends_though_the_script_does_not(run, ending, monkeypatch):
    monkeypatch.setattr(description, "_PATIENCE", 0.2)
    monkeypatch.setattr(description, "_TO_FINISH", 0.3)
    clock = "def clock():\n    while True: yield env.timeout(GAP)\n"
    Path("endless.py").write_text(f"import simpy\nGAP = 2\nenv = simpy.Environment()\n{clock}{ending}\n")
    found = run("describe endless.py --json")
    assert found["settings"]["GAP"] == "2" and found["may_be_endless"] and not found["next"]
    assert 'endless.py", line 7' in found["unfinished"] and "may never end" in run("describe endless.py")
