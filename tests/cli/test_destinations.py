"""No command writes over one of its inputs or another of its outputs, and none hangs on a small input."""

import shlex
from pathlib import Path

import pytest

from simopt_rs._cli import main

SCRIPT = "N = 1\ntry:\n    x = N * len(open('data.csv').read())\nexcept Exception:\n    x = N\n"
SEARCH = "optimize model.py --vary N=1..3 --minimize x --budget 20"


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(SCRIPT)
    Path("data.csv").write_text("minutes\n" + "\n".join(str(1 + at**0.5) for at in range(40)))
    Path("link.csv").symlink_to("data.csv")
    Path("study.toml").write_text('model = "model.py"\ncheckpoint = "c.json"\n')
    Path("column.toml").write_text('model = "model.py"\n[parameters]\nN = { csv = "data.csv" }\n')
    Path("deep.toml").write_text(f'model = "model.py"\n[variables]\n{".".join("a" * 3000)} = 1\n')
    assert main(shlex.split(f"{SEARCH} --save best.json")) == 0

    def command(line):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert main(shlex.split(line)) == 2
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        return capsys.readouterr().err

    return command


@pytest.mark.parametrize(
    "line",
    [
        "fit data.csv --csv data.csv",
        "fit data.csv --csv link.csv",
        f"{SEARCH} --checkpoint c.json --save ./c.json",
        f"{SEARCH.replace('model.py', 'study.toml')} --save c.json",
        f"{SEARCH} --csv out.csv --save ./out.csv",
        f"{SEARCH} --csv data.csv",
        f"{SEARCH} --csv data.csv --timeout 60",
        "simulate model.py --output x --at best.json --save best.json",
        "simulate column.toml --output x --csv data.csv",
    ],
)
def test_a_destination_that_is_in_use_is_refused(refusal, line):
    assert "would be overwritten" in refusal(line)
    assert main(shlex.split(f"{SEARCH} --save best.json")) == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate deep.toml", "more than 100 parts"),
        ("simulate model.py --output y=9**9**9", "too large"),
        ("optimize model.py --vary N=1..3 --minimize N+9**9**9", "too large"),
        ("simulate model.py --call 2**10**10", "too large"),
    ],
)
def test_what_would_hang_is_refused(refusal, line, message):
    assert message in refusal(line)
