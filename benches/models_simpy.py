"""The benchmark models in plain SimPy, with the standard `random` module."""

import math
import random

import simpy


def mm4(length):
    env = simpy.Environment()
    desk = simpy.Resource(env, 4)
    waits = []

    def customer():
        came = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - came)
            yield env.timeout(random.expovariate(1 / 3.6))

    def door():
        while True:
            yield env.timeout(random.expovariate(1.0))
            env.process(customer())

    env.process(door())
    env.run(until=length)
    return sum(waits) / len(waits)


def sleepers(length, count=10_000):
    env, woken = simpy.Environment(), 0

    def sleeper():
        nonlocal woken
        while True:
            yield env.timeout(random.expovariate(1 / count))
            woken += 1

    for _ in range(count):
        env.process(sleeper())
    env.run(until=length)
    return woken / length


def inventory(reorder_point, reorder_quantity):
    env = simpy.Environment()
    stock, area, changed = 100, 0.0, 0.0
    demanded, sold, orders, on_order = 0, 0, 0, False

    def change(amount):
        nonlocal stock, area, changed
        area += stock * (env.now - changed)
        stock, changed = stock + amount, env.now

    def delivery():
        nonlocal on_order
        yield env.timeout(random.uniform(1, 2))
        change(reorder_quantity)
        on_order = False

    def customers():
        nonlocal demanded, sold, orders, on_order
        while True:
            yield env.timeout(random.expovariate(2))
            demand = math.ceil(20 * math.sqrt(random.random()))
            sale = min(demand, stock)
            demanded += demand
            sold += sale
            change(-sale)
            if stock <= reorder_point and not on_order:
                on_order = True
                orders += 1
                env.process(delivery())

    env.process(customers())
    env.run(until=40)
    change(0)
    return {"service_level": 100 * sold / demanded, "inventory": area / 40, "orders_per_day": orders / 5}
