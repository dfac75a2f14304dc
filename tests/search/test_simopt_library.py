import pytest

import simopt_rs as so


def test_something_else_is_refused():
    with pytest.raises(so.InputTypeError, match="SimOpt problem"):
        so.from_simopt(3)


def test_the_newsvendor_reaches_its_critical_fractile():
    pytest.importorskip("simopt", reason="the simopt extra is not installed")
    problem = so.from_simopt("CNTNEWS-1")
    assert problem.maximizing
    # Demand has the distribution 1 - (1 + x^2)^-20, and the critical fractile is (9 - 5) / (9 - 1).
    assert so.optimize(problem, budget=3000, workers=1).x["x1"] == pytest.approx((2 ** (1 / 20) - 1) ** 0.5, abs=0.03)
