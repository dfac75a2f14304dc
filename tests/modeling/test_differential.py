"""Generated programs give the same output, and the same exception types, natively as in CPython and in SimPy."""

import random
from functools import partial

import pytest

import networks
import objects
import programs
import simopt_rs as so
from engines import define, once, transcript


def check(generate, oracle, examples, most_refused):
    """The native engine may refuse a program, but not many, and it may never give another answer."""
    refused = 0
    for seed in range(examples):
        text = generate(random.Random(seed))
        model = define(text)["model"]
        try:
            native = transcript(partial(once, model, "native"))
        except so.UnsupportedError:
            refused += 1
        else:
            assert native == transcript(partial(oracle, model)), text
    assert refused <= most_refused * examples


def test_expressions_match_cpython():
    check(lambda source: programs.expressions_model(programs.expression(source)), lambda model: model(None), 1500, 0.05)


def test_statements_match_cpython():
    check(programs.statements_model, lambda model: model(None), 250, 0.15)


def test_objects_and_calls_match_cpython():
    check(objects.objects_model, lambda model: model(None), 300, 0.05)


def test_process_networks_match_simpy():
    check(networks.network_model, lambda model: once(model, "simpy"), 300, 0.02)


@pytest.mark.parametrize(
    "expression",
    [
        "2.0 ** -25",
        "[(math.hypot(k / 7, 1 / k), math.hypot(0), math.dist((k, 0.1, 2), (0.3, k, 9))) for k in range(1, 5000)]",
        "[9007199254740993 == 9007199254740992.0, 9007199254740993 > 9007199254740992.0, 9007199254740993 / 3]",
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
