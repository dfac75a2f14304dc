"""Classes, stores and dispatching rules: which rule, and how many jobs on the floor at once, keep lateness down?"""

import itertools
import statistics
from dataclasses import dataclass, field

import simpy

import simopt_rs as so

ROUTES = {
    "shaft": [("saw", 3), ("lathe", 9), ("grinder", 5)],
    "flange": [("lathe", 5), ("mill", 8), ("grinder", 2)],
    "bracket": [("saw", 4), ("mill", 6)],
}
RULES = {
    "first come": lambda job, minutes: job.number,
    "shortest": lambda job, minutes: minutes,
    "earliest due": lambda job, minutes: job.due,
}


@dataclass
class Job:
    number: int
    steps: list
    due: float


@dataclass(order=True)
class Task:
    rank: float
    number: int
    minutes: float = field(compare=False)
    done: simpy.Event = field(compare=False)


class Machine:
    def __init__(self, env):
        self.env = env
        self.tasks = simpy.PriorityStore(env)
        self.busy = 0.0
        env.process(self.work())

    def work(self):
        while True:
            task = yield self.tasks.get()
            yield self.env.timeout(task.minutes)
            self.busy += task.minutes
            task.done.succeed()


class Floor:
    def __init__(self, env, rule, cards):
        self.env, self.rank = env, RULES[rule]
        self.cards = simpy.Resource(env, cards)
        self.machines = {name: Machine(env) for name in ("saw", "lathe", "mill", "grinder")}
        self.lateness = []

    def take_orders(self):
        orders = self.env.stream("orders")
        for number in itertools.count():
            yield self.env.timeout(orders.exponential(5.5))
            route = ROUTES[orders.choice(list(ROUTES))]
            steps = [(machine, orders.gamma(4, mean / 4)) for machine, mean in route]
            self.env.process(self.make(Job(number, steps, self.env.now + 3 * sum(mean for _, mean in route))))

    def make(self, job):
        with self.cards.request() as card:
            yield card
            for machine, minutes in job.steps:
                task = Task(self.rank(job, minutes), job.number, minutes, self.env.event())
                yield self.machines[machine].tasks.put(task)
                yield task.done
        self.lateness.append(max(0.0, self.env.now - job.due))


@so.model
def job_shop(env, rule="first come", cards=8, minutes=5 * 480):
    floor = Floor(env, rule, cards)
    env.process(floor.take_orders())
    env.run(until=minutes)
    lateness = statistics.fmean(floor.lateness)
    busiest = max(machine.busy for machine in floor.machines.values()) / minutes
    return {"lateness": lateness, "busiest": busiest, "cost": lateness + 0.5 * cards}


problem = so.Problem(job_shop, {"rule": so.Choice(list(RULES)), "cards": so.Integer(3, 20)}, minimize="cost")

if __name__ == "__main__":
    print(so.optimize(problem, budget=5000))
