"""`so.model` of a function that takes a configuration and a seed."""

import dataclasses
import random
from typing import NamedTuple

import attrs
import numpy as np
import pydantic
import pytest
import simpy

import simopt_rs as so
from engines import ENGINES, assert_same_outputs, once

pytestmark = pytest.mark.filterwarnings("error", "ignore::simopt_rs.FallbackWarning")


@dataclasses.dataclass(frozen=True)
class Staff:
    nurses: int = 2


@dataclasses.dataclass
class Config:
    gap: float = 1.0
    staff: Staff = dataclasses.field(default_factory=lambda: Staff(3))

    def __post_init__(self):
        if self.gap <= 0:
            raise ValueError("The gap must be positive.")
        self.wages = 10 * self.staff.nurses


@dataclasses.dataclass
class Result:
    label: str = ""
    end: float = 0
    wages: int = 0
    seed: int = 0


def run(config: Config, seed: int, days: int = 1) -> Result:
    random.seed(seed)
    np.random.seed(seed)
    env, result = simpy.Environment(), Result("base", wages=config.wages * days, seed=seed)
    env.run(env.timeout(random.expovariate(1 / config.gap) + np.random.random() + np.random.default_rng(seed).random()))
    result.end = env.now
    return result


def test_a_replication_is_the_owners_own_call():
    model = so.model(run)
    runs = assert_same_outputs(model, {"gap": 2.0, "staff.nurses": 4, "days": 2})
    theirs = [run(Config(2.0, Staff(4)), int(seed), 2) for seed in runs["seed"]]
    assert list(runs) == ["end", "wages", "seed"] and len(set(runs["seed"])) == 5
    assert runs["end"].tolist() == [each.end for each in theirs] and set(runs["wages"]) == {80}
    assert so.simulate(model, replications=1).defaults == {"gap": 1.0, "staff.nurses": 3, "days": 1}
    assert model(Config(), 1) == run(Config(), 1)


@attrs.define
class Attrs:
    n: int = 1
    shifts: list = attrs.Factory(list)


class Pydantic(pydantic.BaseModel):
    n: int = pydantic.Field(1, alias="count")


class Tuple(NamedTuple):
    n: int = 1


class Plain:
    def __init__(self, n=1):
        self.n = n


def unannotated(config, seed):
    return 10 * config.n


@pytest.mark.parametrize("config", [Attrs, Pydantic, Tuple, Plain, Attrs(2), Pydantic(count=2), Tuple(2)])
def test_other_kinds_of_configuration(config):
    model = so.model(unannotated, config=config)
    assert once(model, "auto", n=7) == {"value": 70}
    assert once(model, "auto") == {"value": 10 if isinstance(config, type) else 20}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_seed_that_is_a_field_is_filled_in(engine):
    model = so.model(lambda config: random.Random(config["seed"]).random(), config={"seed": 1})
    assert len(set(so.simulate(model, replications=3, engine=engine)["value"])) == 3
    with pytest.raises(so.InputError, match="filled in for each replication"):
        once(model, engine, seed=2)


def test_a_model_may_reach_a_pydantic_class():
    assert once(so.model(lambda env, n=2: Pydantic(count=n).n), "auto") == {"value": 2}


def test_mistakes_are_named():
    with pytest.raises(so.InputError, match="Did you mean 'staff.nurses'"):
        once(so.model(run), "auto", **{"staff.nurse": 1})
    with pytest.raises(so.InputError, match="returns no number"):
        once(so.model(lambda config, seed: "done", config=Config), "auto")
    with pytest.raises(so.InputTypeError, match="config=Config"):
        so.model(eval("lambda params, seed: 1", {}))


def test_the_configuration_judges_a_range_before_any_replication():
    calls = []
    model = so.model(lambda config, seed: calls.append(1) or config.gap, config=Config, isolate=False)
    with pytest.raises(so.InputError, match="rejects gap=0.0. ValueError: The gap must be positive"):
        so.optimize(so.Problem(model, {"gap": so.Real(0, 1)}, minimize="value"), budget=50, engine="simpy")
    assert not calls
