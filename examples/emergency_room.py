"""Shifts and a daily pattern of arrivals: the cheapest roster under which 90 % of patients wait 30 minutes or less."""

from typing import NamedTuple

import simopt_rs as so

HOUR, DAY = 60, 24 * 60
ARRIVALS = so.ArrivalRates([(0, 2 / HOUR), (7 * HOUR, 7 / HOUR), (13 * HOUR, 9 / HOUR), (21 * HOUR, 4 / HOUR)], DAY)


class Triage(NamedTuple):
    priority: int
    minutes: so.Empirical


GRADES = [
    Triage(0, so.Empirical([25, 40, 45, 60, 110], interpolate=True)),
    Triage(1, so.Empirical([10, 15, 20, 25, 30, 50], interpolate=True)),
    Triage(2, so.Empirical([5, 8, 10, 12, 20], interpolate=True)),
]
SHARES = [0.1, 0.5, 0.4]


class Department:
    def __init__(self, env, roster):
        self.env = env
        self.doctors = so.Resource(env, roster[0])
        self.wait = env.tally()
        env.process(self.change_shifts(roster))
        env.process(self.admit())

    def change_shifts(self, roster):
        while True:
            for doctors in roster:
                self.doctors.set_capacity(doctors)
                yield self.env.timeout(DAY / len(roster))

    def admit(self):
        arrivals, cases = self.env.stream("arrivals"), self.env.stream("cases")
        while True:
            yield self.env.timeout(ARRIVALS.gap(arrivals, self.env.now))
            grade = cases.choice(GRADES, p=SHARES)
            self.env.process(self.treat(grade.priority, grade.minutes.sample(cases)))

    def treat(self, priority, minutes):
        came = self.env.now
        with self.doctors.request(priority) as doctor:
            yield doctor
            self.wait.record(self.env.now - came)
            yield self.env.timeout(minutes)


@so.model
def emergency_room(env, roster=(2, 4, 4), days=7):
    department = Department(env, roster)
    env.run(until=DAY)
    env.reset_statistics()
    env.run(until=(1 + days) * DAY)
    return {
        "doctor_hours": sum(roster) * 24 / len(roster),
        "long_wait": department.wait.quantile(0.9),
        "utilization": department.doctors.utilization,
        "queue": department.doctors.mean_queue,
    }


problem = so.Problem(
    emergency_room,
    {"roster": so.Integer(1, 7, size=3)},
    minimize="doctor_hours",
    constraints=[so.mean("long_wait") <= 30],
)

if __name__ == "__main__":
    print(so.optimize(problem, budget=5000))
