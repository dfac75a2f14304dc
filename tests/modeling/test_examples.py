"""The examples run natively, agree with SimPy, and can be optimized."""

import runpy
from pathlib import Path

import pytest

import simopt_rs as so
from engines import assert_same_outputs

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path):
    problem = runpy.run_path(str(path))["problem"]
    assert_same_outputs(problem.model, replications=3)
    result = so.optimize(problem, budget=600, engine="native")
    assert_same_outputs(problem, result.x, replications=3)
