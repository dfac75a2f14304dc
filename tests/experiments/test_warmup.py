import numpy as np
import pytest

import simopt_rs as so

TANK = """
import random, simpy
DAYS, LEAK = 40, 0.5
env = simpy.Environment()
tank, pump = simpy.Container(env), simpy.Resource(env)
def day():
    while True:
        with pump.request():
            yield tank.put(random.uniform(9, 11))
            yield env.timeout(6)
        yield tank.get(tank.level * LEAK)
        yield env.timeout(18)
env.process(day())
env.run(until=24 * DAYS)
"""


@pytest.fixture
def tank(tmp_path):
    (tmp_path / "tank.py").write_text(TANK)
    return so.script(tmp_path / "tank.py")


def test_a_cycle_is_folded_and_the_advice_is_whole_cycles(tank, pyplot):
    found = so.warmup(tank, replications=10, period=24)
    # The level halves its distance from the steady 20 and 10 each day, and the noise is about 1 %.
    assert found.length % 24 == 0 and 4 <= found.length / 24 <= 12 and found.levels["pump in use"].length == 0
    assert found.levels["tank level"].cycle[0] == pytest.approx([20] * 12 + [10] * 36, rel=0.03)
    assert so.plot_level(tank, level="pump in use", period=24).lines[0].get_ydata().tolist() == [1] * 12 + [0] * 36
    assert so.plot_warmup(tank, None, 10, level="tank", period=24).lines[2].get_xdata()[0] == found.length


def test_a_level_that_keeps_growing_gets_no_advice(tank):
    found = so.warmup(tank, {"LEAK": 0.001}, 5)
    assert found.length is None and "no steady level in tank level" in str(found)
    with pytest.raises(so.InputError, match="periods of 500"):
        so.warmup(tank, period=500)


def test_workers_and_a_checkpoint_give_the_same_course(tank, processes, tmp_path):
    here = so.warmup(tank, {"DAYS": 8}, 6, level="tank", workers=1)
    so.warmup(tank, {"DAYS": 8}, 3, level="tank", checkpoint=tmp_path / "c")
    there = so.warmup(tank, {"DAYS": 8}, 6, level="tank", executor=processes, checkpoint=tmp_path / "c")
    assert np.array_equal(here.levels["tank level"].means, there.levels["tank level"].means)
