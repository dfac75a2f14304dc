"""Reneging and priorities: how many agents keep the share of callers who hang up below 5 %?"""

import random
from dataclasses import dataclass, field
from enum import IntEnum

import simpy

import simopt_rs as so

CALLS_PER_MINUTE = 2.0
MEAN_TALK = 4.0
PATIENCE = (0.5, 6.0)
CALL_BACK_CHANCE = 0.3


class Tier(IntEnum):
    BUSINESS = 0
    PRIVATE = 1


@dataclass
class Statistics:
    waits: list = field(default_factory=list)
    calls: int = 0
    abandoned: int = 0


class CallCentre:
    def __init__(self, env, agents):
        self.env = env
        self.agents = simpy.PriorityResource(env, capacity=agents)
        self.statistics = Statistics()

    def call(self, tier, talk):
        came = self.env.now
        self.statistics.calls += 1
        with self.agents.request(priority=tier) as agent:
            outcome = yield agent | self.env.timeout(random.uniform(*PATIENCE))
            if agent in outcome:
                self.statistics.waits.append(self.env.now - came)
                yield self.env.timeout(talk)
                return
        self.statistics.abandoned += 1
        if random.random() < CALL_BACK_CHANCE:
            yield self.env.timeout(10)
            yield from self.call(tier, talk)

    def lines(self):
        while True:
            yield self.env.timeout(random.expovariate(CALLS_PER_MINUTE))
            tier = Tier.BUSINESS if random.random() < 0.2 else Tier.PRIVATE
            self.env.process(self.call(tier, random.expovariate(1 / MEAN_TALK)))


@so.model
def call_centre(env, agents=8, minutes=480):
    centre = CallCentre(env, agents)
    env.process(centre.lines())
    env.run(until=minutes)
    found = centre.statistics
    return {"agents": agents, "abandoned": found.abandoned / found.calls, "wait": sum(found.waits) / len(found.waits)}


problem = so.Problem(
    call_centre, {"agents": so.Integer(5, 15)}, minimize="agents", constraints=[so.mean("abandoned") <= 0.05]
)

if __name__ == "__main__":
    print(so.optimize(problem, budget=2000))
