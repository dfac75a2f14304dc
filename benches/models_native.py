"""The benchmark models, as a user of this library writes them."""

import simpy

import simopt_rs as so


@so.model
def mm4(env, length):
    desk = simpy.Resource(env, 4)
    arrivals, services = env.stream("arrivals"), env.stream("services")
    wait = env.tally()

    def customer():
        came = env.now
        with desk.request() as turn:
            yield turn
            wait.record(env.now - came)
            yield env.timeout(services.exponential(3.6))

    def door():
        while True:
            yield env.timeout(arrivals.exponential(1.0))
            env.process(customer())

    env.process(door())
    env.run(until=length)
    return wait.mean


@so.model
def mm1(env, length):
    queue, waiting = simpy.Container(env), env.level(0)
    arrivals, services = env.stream("arrivals"), env.stream("services")

    def door():
        while True:
            yield env.timeout(arrivals.exponential(1.0))
            yield queue.put(1)
            waiting.set(queue.level)

    def server():
        while True:
            yield queue.get(1)
            waiting.set(queue.level)
            yield env.timeout(services.exponential(0.75))

    env.process(door())
    env.process(server())
    env.run(until=length)
    return waiting.mean


@so.model
def sleepers(env, length, count=10_000):
    naps, woken = env.stream("naps"), 0

    def sleeper():
        nonlocal woken
        while True:
            yield env.timeout(naps.exponential(count))
            woken += 1

    for _ in range(count):
        env.process(sleeper())
    env.run(until=length)
    return woken / length


@so.model
def crowd(env, count):
    """All but one of the processes wait for one server."""
    desk = simpy.Resource(env)

    def customer():
        with desk.request() as turn:
            yield turn
            yield env.timeout(2)

    for _ in range(count):
        env.process(customer())
    env.run(until=1)
    return len(desk.queue) + desk.count
