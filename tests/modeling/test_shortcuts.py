"""What the interpreter does to go faster must not show."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
import simpy

import simopt_rs as so
from engines import ENGINES, assert_same_outputs, assert_same_transcript, define, once


class Tank:
    def __init__(self, volume):
        self.volume = volume

    def share(self, amount):
        return amount / self.volume

    def is_low(self, amount):
        return self.share(amount) < 0.1


@pytest.mark.parametrize("engine", ENGINES)
def test_an_error_in_an_inlined_call_lists_every_call(engine):
    @so.model
    def model(env):
        return Tank(0).is_low(3)

    with pytest.raises(ZeroDivisionError) as caught:
        once(model, engine)
    lines = [line.strip() for note in caught.value.__notes__ for line in note.splitlines()]
    calls = [line for line in lines if line.startswith("return")]
    assert calls == ["return Tank(0).is_low(3)", "return self.share(amount) < 0.1", "return amount / self.volume"]


def test_each_test_of_truth_runs_the_models_own_method():
    class Coin:
        tosses = 0

        def __bool__(self):
            self.tosses += 1
            return self.tosses % 2 == 1

    def either(first, second):
        return first or second

    @so.model
    def model(env):
        coin = Coin()
        print("heads" if either(coin, 1) else "tails", coin.tosses)
        return 0

    assert_same_transcript(model)


def test_a_yield_from_at_the_end_of_a_try_block_keeps_its_handler():
    @so.model
    def model(env):
        def work():
            yield env.timeout(5)

        def machine():
            try:
                try:
                    yield from work()
                except simpy.Interrupt:
                    print("inner")
                print("goes on")
            except simpy.Interrupt:
                print("outer")

        process = env.process(machine())
        env.run(until=1)
        process.interrupt()
        env.run()
        return 0

    assert_same_transcript(model)


BOUNDS, SHELF = (1, 2.5), [7]


class Point(NamedTuple):
    x: float
    y: float = 4.5


@dataclass
class Order:
    size: int
    due: float = 9.0


class Odd:
    def __init__(self, gives):
        return gives


def pack(first, /, second, third="c", fourth=SHELF):
    return first, second, third, fourth is SHELF


def test_calls_that_are_bound_once_keep_their_meaning():
    @so.model
    def model(env):
        print(
            pack(1, fourth=2, second=3),
            pack(*BOUNDS),
            pack(0, *BOUNDS, 5),
            pack(1, third=print("x"), second=print("y")),
        )
        print(Point(y=1, x=2), Point(3), Order(due=1.5, size=2), Order(4), bool(Odd(None)))
        for wrong in (
            lambda: pack(first=1, second=2),
            lambda: pack(1, 2, second=3),
            lambda: pack(1, third=3),
            lambda: pack(*BOUNDS, *BOUNDS, 5),
            lambda: Point(z=1),
            lambda: Order(),
            lambda: Odd(1),
        ):
            try:
                wrong()
            except TypeError:
                print("refused")
        return 0

    assert_same_transcript(model)


def test_small_functions_that_call_each_other_meet_the_recursion_limit():
    def even(number):
        return number == 0 or odd(number - 1)

    def odd(number):
        return number != 0 and even(number - 1)

    model = so.model(lambda env, number: even(number))
    assert once(model, "native", number=600) == {"value": 1}
    with pytest.raises(RecursionError):
        once(model, "native", number=1500)


@pytest.mark.parametrize("count", [1, 3, 700])
def test_sleepers_wake_in_simpys_order(count):
    """Alone, a sleeper goes on without a stop. In a crowd, most are not yet in order. Many wake at one time."""

    @so.model
    def model(env, count):
        naps, order = env.stream("naps"), 0

        def sleeper(number):
            nonlocal order
            while True:
                try:
                    yield env.timeout(naps.choice([0, 1, 1, 2.5, 40, naps.exponential(9)]))
                except simpy.Interrupt:
                    order += 1
                order = (31 * order + number + round(env.now) + isinstance(env.now, int)) % 1_000_003

        def alarm():
            while True:
                yield env.timeout(3)
                sleepers[naps.integers(count)].interrupt()

        sleepers = [env.process(sleeper(number)) for number in range(count)]
        env.process(alarm())
        env.run(until=50)
        for _ in range(20):
            env.step()
            order += env.now
        env.run(until=env.now + 60)
        return order

    assert_same_outputs(model, {"count": count}, replications=3)


def test_what_a_worker_has_learned_of_classes_changes_no_row():
    """The order of a set of objects shows when garbage was collected."""

    class Box:
        spare = None

        def __init__(self, number):
            self.number, self.content = number, [0] * 40

    class Crate(Box):
        def __init__(self, number):
            self.label = "crate"
            super().__init__(number)

    @so.model
    def model(env):
        draws, boxes = env.stream("a"), []
        for number in range(2000):
            box = (Crate if draws.random() < 0.3 else Box)(number)
            if boxes and draws.random() < 0.01:
                box.spare = boxes[-1].content
            boxes = [*boxes[-15:], box]
        return sum(place * box.number for place, box in enumerate(set(boxes)))

    together = so.simulate(model, replications=8, engine="native", workers=1)["value"]
    apart = so.simulate(model, replications=8, engine="native", workers=8)["value"]
    assert len(set(together)) > 1
    np.testing.assert_array_equal(together, apart)


def test_a_long_loop_needs_no_stack():
    """Whether or not each step ends by jumping to the next, this thread's small stack must do."""
    lines = """
        x = (tank.volume + 1) * 2 / 3 - x % 2 + x**0.5 // 1 + min(-x, abs(x)) + sum(item for item in ())
        tank.volume += (x > 1) + (not items) + (x is None) + ("a" == "b") + table["a"] + table.get("a") + len(items)
        items.append(Tank(x).volume)
        first, second = items.pop(), [x][0]
        table["a"] = draws.exponential(1) + draws.normal(0, 1) + draws.poisson(2) + random.random() + draws.random()
        tally.record(x), level.add(1), env.event().succeed() | env.timeout(0), shelf.put(1), shelf.get(1)
        with desk.request(priority=1): pass
        x = 1.5
    """.strip("\n").rstrip()
    body = "\n".join([lines] * 60)
    model = define(f"""
import random, simpy
class Tank:
    def __init__(self, volume): self.volume = volume
@so.model
def model(env):
    x, items, tank, table, draws = 1.5, [], Tank(1), dict(a=1), env.stream("a")
    tally, level, shelf, desk = env.tally(), env.level(0), simpy.Container(env), simpy.PriorityResource(env)
    for _ in range(300):
{body}
    return tally.count
""")["model"]
    once(model, "native")  # The compiler, unlike the interpreter, does need some stack.
    found, usual = [], threading.stack_size(256 << 10)
    thread = threading.Thread(target=lambda: found.append(once(model, "native")))
    thread.start()
    threading.stack_size(usual)
    thread.join()
    assert found == [{"value": 18_000}]
