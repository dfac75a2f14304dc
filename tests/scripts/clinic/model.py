import numpy as np
import pandas as pd
import simpy

from .parameters import Scenario


class Clinic:
    def __init__(self, scenario, seed):
        self.env, self.scenario, self.waits = simpy.Environment(), scenario, []
        self.arrivals, self.needs = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self.nurses = simpy.Resource(self.env, scenario.nurses)

    def patient(self, need):
        came = self.env.now
        with self.nurses.request() as turn:
            yield turn
            self.waits.append(self.env.now - came)
            yield self.env.timeout(need)

    def door(self):
        while True:
            yield self.env.timeout(self.arrivals.exponential(self.scenario.gap))
            self.env.process(self.patient(self.needs.exponential(self.scenario.care)))


def single_run(scenario: Scenario, seed, minutes=600):
    clinic = Clinic(scenario, seed)
    clinic.env.process(clinic.door())
    clinic.env.run(until=minutes)
    print("served", len(clinic.waits))
    row = {"name": "base", "01_wait (min)": np.mean(clinic.waits), "served": len(clinic.waits), "wages": scenario.wages}
    return pd.DataFrame([row])


def multiple_replications(scenario, count=5):
    return pd.concat([single_run(scenario, seed) for seed in range(count)])


if __name__ == "__main__":
    print(multiple_replications(Scenario()).describe())
