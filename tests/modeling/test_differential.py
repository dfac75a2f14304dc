"""Generated programs give the same output, and the same exception types, natively as in CPython and in SimPy."""

from collections import Counter

import pytest

import differential
import programs
import simopt_rs as so
from engines import define, once, transcript


@pytest.mark.parametrize(
    ("name", "examples", "least_compared"),
    [
        ("expressions", 1500, 0.95),
        ("corners", 1500, 0.7),
        ("numpy", 300, 0.88),
        ("frames", 120, 0.95),
        ("views", 250, 1),
        ("statements", 250, 0.85),
        ("objects", 300, 0.95),
        ("hierarchies", 300, 0.55),
        ("crossings", 100, 0.65),
        ("networks", 300, 0.98),
        ("subclasses", 40, 0.98),
    ],
)
def test_generated_programs_match_cpython_and_simpy(name, examples, least_compared):
    """The native engine may decline a program, but no more than it does today, and it may never give another answer."""
    outcomes = Counter(differential.compare(differential.KINDS[name], seed) for seed in range(examples))
    assert outcomes.keys() <= {"same", "declined"}, "\n\n".join(outcomes)
    assert outcomes["same"] >= least_compared * examples


@pytest.mark.parametrize(
    "expression",
    [
        "2.0 ** -25",
        "[(math.hypot(k / 7, 1 / k), math.hypot(0), math.dist((k, 0.1, 2), (0.3, k, 9))) for k in range(1, 5000)]",
        "[9007199254740993 == 9007199254740992.0, 9007199254740993 > 9007199254740992.0, 9007199254740993 / 3]",
        "sorted([1, 2], reverse=2**31)",
        "sorted([1, 2], reverse=-(2**31))",
        "[-7 // 2, -7 % 2, 7 % -2, -7.5 // 2, 7.5 % -2, 0.0 % -1, 1 // 0.1]",
        "[round(0.5), round(1.5), round(-2.5), round(2.675, 2), round(25, -1), round(35, -1)]",
        "[sum([0.1] * 10), math.fsum([0.1] * 10), statistics.mean([0.1] * 3), statistics.pstdev([1, 2, 4])]",
        "[hash(-1), hash(0.5), hash(2.0 ** 70), hash((1, (2.5, -3)))]",
        "list({(3, 1), (1, 2), (0, 0.5)} | {100, 4, 36})",
        "[list(each | each) + list(each.union(each)) for each in [set([16, 8, 3, 1])]]",
    ],
)
def test_edges_of_arithmetic(expression):
    model = define(programs.expressions_model(expression))["model"]
    assert transcript(lambda: once(model, "native")) == transcript(lambda: model(None))


def test_subclasses_of_built_in_types_extend_and_contain_as_in_python():
    def model(env):
        class Line(list):
            pass

        class Count(int):
            def __iter__(self):
                return iter(range(self))

        line = Line([1, 2])
        line += line
        line.extend(line)
        return len(line) + (2 in Count(3))

    assert list(once(so.model(model), "native").values()) == [9]
