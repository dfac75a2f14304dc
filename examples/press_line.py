"""Breakdowns with preemption: how many fitters, and how often should they service each press?"""

import simpy

import simopt_rs as so

REPAIR, SERVICE = 0, 1  # A repair takes a fitter away from a service.


class Press:
    def __init__(self, env, name, fitters, service_every):
        self.env = env
        self.fitters = fitters
        self.service_every = service_every
        self.stream = env.stream(name)
        self.parts = 0
        self.breakdowns = 0
        self.life = self.new_life()
        env.process(self.run())

    def new_life(self):
        """Running minutes until it breaks. Presses wear, so a service pays."""
        return 400 * self.stream.weibull(2.5)

    def run(self):
        while True:
            making = self.env.process(self.make_parts())
            yield self.env.timeout(min(self.life, self.service_every))
            making.interrupt("stopped")
            if self.life < self.service_every:
                self.breakdowns += 1
                yield from self.attend(REPAIR, self.stream.lognormal(4.2, 0.4))
            else:
                yield from self.attend(SERVICE, self.stream.triangular(10, 15, 30))
            self.life = self.new_life()

    def make_parts(self):
        try:
            while True:
                yield self.env.timeout(max(1.0, self.stream.normal(6, 1)))
                self.parts += 1
        except simpy.Interrupt:
            pass  # The part in the press is scrap.

    def attend(self, priority, work):
        while work > 0:
            with self.fitters.request(priority=priority) as fitter:
                try:
                    yield fitter
                    yield self.env.timeout(work)
                    work = 0
                except simpy.Interrupt as interrupt:
                    work -= self.env.now - interrupt.cause.usage_since


@so.model
def press_line(env, fitters=2, service_every=240.0, presses=10, minutes=7 * 24 * 60):
    crew = simpy.PreemptiveResource(env, capacity=fitters)
    line = [Press(env, f"press {number}", crew, service_every) for number in range(presses)]
    env.run(until=minutes)
    parts = sum(press.parts for press in line)
    breakdowns = sum(press.breakdowns for press in line)
    return {"parts": parts, "breakdowns": breakdowns, "profit": 4 * parts - 60 * breakdowns - 0.3 * fitters * minutes}


problem = so.Problem(press_line, {"fitters": so.Integer(1, 5), "service_every": so.Real(60, 600)}, maximize="profit")

if __name__ == "__main__":
    print(so.optimize(problem, budget=2000))
