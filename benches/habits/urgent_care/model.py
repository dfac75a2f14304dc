"""A health service's habits: a class of settings, distributions, a trace, a table of rates, a frame of results."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import simpy

TRACE = False


def trace(message):
    if TRACE:
        print(message)


class Distribution:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)


class Lognormal(Distribution):
    def __init__(self, mean, deviation, seed):
        super().__init__(seed)
        self.sigma = math.sqrt(math.log(1 + (deviation / mean) ** 2))
        self.mu = math.log(mean) - self.sigma**2 / 2

    def sample(self, size=None):
        return self.rng.lognormal(self.mu, self.sigma, size=size)


class Discrete(Distribution):
    def __init__(self, chances, seed):
        super().__init__(seed)
        self.chances = np.array(chances)

    def sample(self, size=None):
        return self.rng.choice(len(self.chances), p=self.chances, size=size)


class Scenario:
    def __init__(self, nurses=3, doctors=6, days=7):
        self.nurses, self.doctors, self.days = nurses, doctors, days
        self.arrivals = pd.read_csv(Path(__file__).parent / "arrivals.csv")

    def seed(self, number):
        seeds = np.random.SeedSequence(number).spawn(4)
        self.thinning, self.urgency = np.random.default_rng(seeds[0]), Discrete([0.1, 0.3, 0.6], seeds[1])
        self.triage, self.treatment = Lognormal(6, 2, seeds[2]), Lognormal(18, 9, seeds[3])


class Patient:
    def __init__(self, number, centre):
        self.number, self.centre = number, centre
        self.triage_wait = self.doctor_wait = math.nan

    def visit(self, env, scenario):
        came = env.now
        with self.centre.nurses.request() as turn:
            yield turn
            self.triage_wait = env.now - came
            trace(f"{env.now:.2f}: patient {self.number} is in triage after {self.triage_wait:.2f}")
            yield env.timeout(scenario.triage.sample())
        came = env.now
        with self.centre.doctors.request(priority=scenario.urgency.sample()) as turn:
            yield turn
            self.doctor_wait = env.now - came
            trace(f"{env.now:.2f}: patient {self.number} sees a doctor")
            yield env.timeout(scenario.treatment.sample())


class Centre:
    def __init__(self, env, scenario):
        self.nurses = simpy.Resource(env, scenario.nurses)
        self.doctors = simpy.PriorityResource(env, scenario.doctors)
        self.patients = []

    def arrivals(self, env, scenario):
        peak = scenario.arrivals["rate"].max()
        for number in itertools.count(1):
            yield env.timeout(scenario.thinning.exponential(scale=60 / peak))
            if scenario.thinning.uniform() < scenario.arrivals["rate"].iloc[int(env.now // 60) % 24] / peak:
                self.patients.append(Patient(number, self))
                env.process(self.patients[-1].visit(env, scenario))


def single_run(scenario, number):
    scenario.seed(number)
    env = simpy.Environment()
    centre = Centre(env, scenario)
    env.process(centre.arrivals(env, scenario))
    env.run(until=scenario.days * 24 * 60)
    means = {name: np.nanmean([getattr(p, name) for p in centre.patients]) for name in ("triage_wait", "doctor_wait")}
    return pd.DataFrame([means])
