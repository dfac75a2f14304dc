"""Every study against itself: stopped and resumed, it gives what it gives in one go."""

import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import simopt_rs as so
from simopt_rs._running import checkpoint
from simopt_rs._running.vectorized import CALL_ROWS

FORMATS = Path(__file__).parents[1] / "formats"


class Calls:
    """A class, whose counts are no part of the model's identity."""

    made, stop_at = 0, None


def shop(rng, staff=2, pace=1.0):
    Calls.made += 1
    if Calls.made == Calls.stop_at:
        raise KeyboardInterrupt
    return {"wait": rng.normal(10 / staff / pace), "cost": 3.0 * staff, "hours": rng.normal(size=2).tolist()}


@pytest.fixture(autouse=True)
def counting():
    Calls.made, Calls.stop_at = 0, None


STAFF = [{"staff": staff} for staff in (4, 5, 6)]
STUDIES = {
    "simulate": lambda **run: so.simulate(shop, precision=0.1, output="wait", **run),
    "compare": lambda **run: so.compare(shop, {"staff": 2}, {"staff": 3}, 101, **run),
    "ocba": lambda **run: so.select_best(shop, STAFF, minimize="wait", budget=300, **run),
    "kn": lambda **run: so.select_best(shop, STAFF, minimize="wait", indifference=0.1, **run),
    "sweep": lambda **run: so.sweep(shop, {"staff": range(1, 31)}, 10, **run),
    "sensitivity": lambda **run: so.sensitivity(shop, None, {"pace": np.linspace(1, 2, 9), "staff": [3, 4]}, 20, **run),
    "pareto": lambda **run: so.pareto(shop, {"staff": so.Integer(1, 9)}, minimize=["wait", "cost"], budget=400, **run),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_stopped_study_is_marked_as_partial_and_resumes_to_the_same_result(name, tmp_path, monkeypatch):
    monkeypatch.setattr("simopt_rs._running.slicing._SLICE_SECONDS", 1e-9)
    study, path = STUDIES[name], tmp_path / "study.ckpt"
    whole, total = study(workers=1), Calls.made
    Calls.made, Calls.stop_at = 0, int(0.7 * total)
    with pytest.raises(KeyboardInterrupt) as stopped:
        study(workers=1, checkpoint=path)
    partial = stopped.value.result
    partial.to_json(tmp_path / "partial.json")
    assert so.load(tmp_path / "partial.json").partial and str(partial).split("\n")[2].startswith("Partial result")
    assert all(line.endswith((",partial", ",True")) for line in partial.to_csv().splitlines())
    assert not whole.partial and "artial" not in str(whole) + whole.to_csv()
    assert not getattr(partial, "target_met", None) and not getattr(partial, "guaranteed", None)
    assert partial._report() and study(workers=1, checkpoint=path).to_dict() == whole.to_dict()
    assert Calls.made == total + 1  # Only the replication that was interrupted ran twice.
    assert study(workers=2, checkpoint=path).to_dict() == whole.to_dict() and Calls.made == total + 1


def test_more_replications_add_to_those_that_were_saved(tmp_path):
    so.sweep(shop, STAFF, 10, checkpoint=tmp_path / "c", workers=1)
    Calls.made = 0
    longer = so.simulate(shop, STAFF[0], 25, checkpoint=tmp_path / "c", workers=1)
    assert Calls.made == 15 and longer == so.simulate(shop, STAFF[0], 25, workers=1)


def test_a_vectorized_model_replays_whole_calls_only(tmp_path):
    @so.vectorized
    def noise(rng, x):
        Calls.made += len(x)
        return rng.normal(x)

    so.simulate(noise, {"x": 1}, CALL_ROWS + 5, checkpoint=tmp_path / "c", workers=1)
    Calls.made = 0
    longer = so.simulate(noise, {"x": 1}, CALL_ROWS + 9, checkpoint=tmp_path / "c", workers=1)
    assert Calls.made == 9 and (longer["value"] == so.simulate(noise, {"x": 1}, CALL_ROWS + 9)["value"]).all()


def test_settings_that_differ_only_inside_an_object_do_not_share_replications(tmp_path):
    def draw(rng, times):
        return times.sample(rng)

    for value in (2, 3):
        runs = so.simulate(draw, {"times": so.Empirical([value])}, 5, checkpoint=tmp_path / "c")
        assert runs.value.mean == value


def test_failures_are_replayed_unless_they_are_to_be_raised(tmp_path):
    def shaky(rng):
        Calls.made += 1
        return 1 / int(rng.integers(5))

    run = {"checkpoint": tmp_path / "c", "workers": 1}
    first, again = (so.simulate(shaky, None, 50, on_error="reject", **run) for _ in range(2))
    assert first == again and "ZeroDivisionError" in again.first_failure and Calls.made == 50
    with pytest.raises(ZeroDivisionError):
        so.simulate(shaky, None, 50, **run)


@so.model
def seeded(env):
    return np.random.default_rng(42).normal()


def test_a_replayed_study_keeps_its_cautions(tmp_path):
    for _ in range(2):
        with pytest.warns(UserWarning):
            assert so.simulate(seeded, None, 5, checkpoint=tmp_path / "c").cautions


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (bytes, {"seed": 1}, "differs in its seed"),
        (bytes, {"fixed": {"pace": 2.0}}, "differs in its fixed parameters"),
        (bytes, {"model": lambda rng, staff: 1}, "differs in its model"),
        (lambda saved: saved.replace(b'"wait"', b'"wail"'), {}, "checksum"),
        (lambda saved: saved[:40], {}, "damaged"),
        (lambda saved: saved.replace(b"replications 1", b"replications 9"), {}, "format '9'"),
        (lambda saved: b"simopt_rs checkpoint 2\n", {}, "of a search"),
        (lambda saved: b"day,calls\n", {}, "not a checkpoint"),
    ],
)
def test_another_studys_file_is_refused_and_left_as_it_is(tmp_path, spoil, arguments, message):
    usual = {"model": shop, "scenarios": STAFF, "replications": 3, "checkpoint": (path := tmp_path / "c")}
    so.sweep(**usual)
    path.write_bytes(content := spoil(path.read_bytes()))
    with pytest.raises(so.CheckpointError, match=message):
        so.sweep(**usual | arguments)
    assert path.read_bytes() == content


def test_a_save_that_was_cut_off_loses_only_itself(tmp_path):
    for count in (10, 20):
        whole = so.simulate(shop, None, count, checkpoint=(path := tmp_path / "c"), workers=1)
    path.write_bytes(path.read_bytes()[:-30])
    for _ in range(2):
        assert so.simulate(shop, None, 20, checkpoint=path, workers=1) == whole and Calls.made == 30


def test_a_full_disk_names_the_file_and_keeps_the_result(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = so.simulate(shop, None, 5, checkpoint=tmp_path / "shop.ckpt")
    before.to_json(tmp_path / "runs.json")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="shop.ckpt could not be saved: No space"):
        runs = so.simulate(shop, None, 9, checkpoint=tmp_path / "shop.ckpt")
    with pytest.raises(OSError, match="No space left on device: '.*runs.json'"):
        runs.to_json(tmp_path / "runs.json")
    assert runs.replications == 9 and so.load(tmp_path / "runs.json") == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["runs.json", "shop.ckpt"]


KILLED = """
import os, time, simopt_rs as so, simopt_rs._running.checkpoint as checkpoint
checkpoint.SAVE_SECONDS = 0.05
def slow(rng):
    print(end=".", flush=True)
    time.sleep(float(os.environ["PAUSE"]))
    return rng.normal()
print(so.simulate(slow, None, 500, checkpoint="c", workers=1).value.mean)
"""


def test_a_killed_study_resumes_in_another_process(tmp_path):
    (tmp_path / "study.py").write_text(KILLED)
    command, path = [sys.executable, "study.py"], tmp_path / "c"
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PAUSE": "0.05"}, stdout=subprocess.PIPE) as child:
        while child.poll() is None and not (path.exists() and path.read_bytes().count(b"\n") > 3):
            time.sleep(0.02)
        child.kill()
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"PAUSE": "0"}, text=True)
    assert 0 < printed.count(".") - 1 < 500
    assert float(printed.lstrip(".")) == so.simulate(lambda rng: rng.normal(), None, 500).value.mean


def stored(rng, size):
    raise AssertionError("The file holds all of its replications.")


def test_a_file_of_format_1_is_read(tmp_path):
    """It was made with `stored`'s identity and rows of [size, the replication's number]."""
    assert checkpoint.VERSION == 1
    path = shutil.copy(FORMATS / "replications_v1.checkpoint", tmp_path)
    sweep = so.sweep(stored, {"size": [2, 5]}, 3, checkpoint=path)
    assert [[each.mean for each in scenario.outputs.values()] for scenario in sweep] == [[2, 1], [5, 1]]


@pytest.mark.parametrize(("method", "name"), [("report", "r.docx"), ("to_csv", "f.XLSX"), ("to_json", "r.csv")])
def test_a_file_is_not_given_another_formats_name(method, name, tmp_path):
    with pytest.raises(so.InputError, match="End it in"):
        getattr(so.simulate(shop, None, 3), method)(tmp_path / name)
    assert not list(tmp_path.iterdir())
