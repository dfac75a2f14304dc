"""A simulator's habits: mixins, abstract classes, guarded settings, a graph of objects, partials and real dates."""

import abc
import datetime
import functools
import random
from collections import defaultdict

import networkx as nx
import simpy

START = datetime.datetime(2025, 3, 3)


class Settings:
    def __init__(self):
        self.docks, self.minutes_between_parcels = 2, 6.0

    def __setattr__(self, name, value):
        if value <= 0:
            raise ValueError(f"{name} must be positive")
        super().__setattr__(name, value)


class Named:
    def __init__(self, name, **others):
        super().__init__(**others)
        self.name = name


class Handler(abc.ABC):
    def __init__(self, env, capacity):
        self.env, self.docks = env, simpy.Resource(env, capacity)

    @abc.abstractmethod
    def duration(self): ...

    def handle(self):
        with self.docks.request() as turn:
            yield turn
            yield self.env.timeout(self.duration())


class Depot(Named, Handler):
    @functools.cached_property
    def draw(self):
        return functools.partial(random.triangular, 1, 4, mode=2)

    def duration(self):
        return self.draw()


class Network:
    def __init__(self, seed):
        random.seed(seed)
        self.env, self.settings, self.times = simpy.Environment(), Settings(), defaultdict(list)
        self.graph = nx.grid_2d_graph(3, 3)
        for place in self.graph:
            self.graph.nodes[place]["depot"] = Depot(f"{place}", env=self.env, capacity=self.settings.docks)
        self.places, self.routes = list(self.graph), {}

    def route(self, ends):
        if ends not in self.routes:
            self.routes[ends] = [self.graph.nodes[place]["depot"] for place in nx.shortest_path(self.graph, *ends)]
        return self.routes[ends]

    def parcel(self, ends):
        sent = self.env.now
        for depot in self.route(ends):
            yield from depot.handle()
        day = (START + datetime.timedelta(minutes=sent)).weekday()
        self.times[day].append(self.env.now - sent)

    def sender(self, place):
        while True:
            yield self.env.timeout(random.expovariate(1 / self.settings.minutes_between_parcels))
            self.env.process(self.parcel((place, random.choice(self.places))))

    def run(self, days):
        for place in self.places[::2]:
            self.env.process(self.sender(place))
        self.env.run(until=days * 24 * 60)
        return {f"day {day}": sum(times) / len(times) for day, times in sorted(self.times.items())}
