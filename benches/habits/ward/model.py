"""An analyst's habits: validated YAML, a logger, a store whose getters have priorities, and a log of events."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
import simpy
import yaml
from pydantic import BaseModel, Field
from simpy.core import BoundClass
from simpy.resources.base import Get
from simpy.resources.resource import SortedQueue

logger = logging.getLogger(__name__)


class Source(BaseModel):
    name: str
    per_day: float = Field(gt=0)
    stay: float = Field(gt=0)
    priority: int = 0


class Site(BaseModel):
    beds: int = Field(gt=0)
    days: float
    sources: list[Source]


def load(path):
    with open(path) as file:
        return Site(**yaml.safe_load(file))


@dataclass
class Bed:
    number: int


class RankedGet(Get):
    def __init__(self, store, priority):
        self.key = priority, store._env.now
        super().__init__(store)


class Beds(simpy.Store):
    GetQueue = SortedQueue
    get = BoundClass(RankedGet)


def stay(env, beds, source, length, events):
    came = env.now
    bed = yield beds.get(source.priority)
    logger.debug(f"{env.now:.2f}: bed {bed.number} goes to a patient from {source.name}")
    events.append({"source": source.name, "bed": bed.number, "came": came, "admitted": env.now})
    yield env.timeout(length)
    beds.put(bed)


def arrivals(env, beds, source, rng, events):
    while True:
        yield env.timeout(rng.exponential(1 / source.per_day))
        env.process(stay(env, beds, source, rng.gamma(2, source.stay / 2), events))


def replicate(site, seed):
    env, events = simpy.Environment(), []
    beds = Beds(env)
    beds.items.extend(Bed(number) for number in range(site.beds))
    for number, source in enumerate(site.sources):
        env.process(arrivals(env, beds, source, np.random.default_rng([seed, number]), events))
    env.run(until=site.days)
    log = pd.DataFrame(events)
    return (log.admitted - log.came).groupby(log.source).agg(lambda waits: waits.quantile(0.9))
