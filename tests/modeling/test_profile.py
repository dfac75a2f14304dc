"""A profile points at the lines where the work is, and says which of it is CPython's."""

import pytest

import simopt_rs as so
from engines import ENGINES, define

MODEL = """
import random, numpy as np
def spin(count):
    return sum([random.expovariate(1.0) for _ in range(count)])
@so.model
def model(env, draws, size):
    print("starting")
    total = spin(draws)
    total += np.sort(np.arange(size) % 7)[0]
    return total
"""


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("x", "line"), [({"draws": 100_000, "size": 1}, 4), ({"draws": 1, "size": 500_000}, 9)])
def test_the_costly_line_comes_first(engine, x, line, capsys):
    found = so.profile(define(MODEL)["model"], x, seconds=0.2, engine=engine)
    first = found.lines[0]
    assert (found.engine, first.line, first.text) == (engine, line, MODEL.splitlines()[line - 1].strip())
    assert sum(each.share for each in found.lines) == pytest.approx(1)
    assert (first.python_share > first.share / 2) == (engine == "simpy" or line == 9)
    assert first.text in repr(found)
    assert capsys.readouterr().out == "starting\n"


def test_a_plain_function_is_refused():
    with pytest.raises(so.InputTypeError, match="cProfile"):
        so.profile(lambda rng: 0)


def test_a_costly_line_gets_advice():
    text = (
        "import pandas as pd\n@so.model\ndef model(env):\n    log = pd.DataFrame({'t': [0]})\n    for k in range(20):\n"
    )
    text += "        log = pd.concat([log, log.tail(1)])\n    return len(log)"
    found = so.profile(define(text)["model"], seconds=0.1)
    assert "Append a dict to a list" in found.lines[0].advice and f":6: {found.lines[0].advice}" in repr(found)
