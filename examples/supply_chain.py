"""A supply chain: a plant, a depot and three shops. Where should each reorder?"""

from dataclasses import dataclass

import simpy

import simopt_rs as so

HOLDING, LOST_SALE, DELIVERY = 0.05, 8.0, 40.0


@dataclass
class Order:
    quantity: int
    shipped: simpy.Event


class Site:
    """Holds stock, and orders a batch from its supplier when stock and open orders fall to the reorder point."""

    def __init__(self, env, name, supplier, reorder_point, batch, transit):
        self.env, self.supplier = env, supplier
        self.reorder_point, self.batch, self.transit = reorder_point, batch, transit
        self.stream = env.stream(name)
        self.stock = simpy.Container(env, init=reorder_point + batch)
        self.held = env.level(self.stock.level, name=name)
        self.on_order = 0
        self.deliveries = 0

    def review(self):
        self.held.set(self.stock.level)
        while self.stock.level + self.on_order <= self.reorder_point:
            self.on_order += self.batch
            self.env.process(self.replenish())

    def replenish(self):
        order = Order(self.batch, self.env.event())
        yield self.supplier.put(order)
        yield order.shipped
        yield self.env.timeout(self.stream.gamma(9, self.transit / 9))
        yield self.stock.put(order.quantity)
        self.on_order -= order.quantity
        self.deliveries += 1
        self.review()

    def cost(self):
        return HOLDING * self.held.mean + DELIVERY * self.deliveries / self.env.now


class Depot(Site):
    def __init__(self, env, supplier, reorder_point):
        super().__init__(env, "depot", supplier, reorder_point, batch=400, transit=3.0)
        self.orders = simpy.Store(env)
        env.process(self.ship())

    def ship(self):
        while True:
            order = yield self.orders.get()
            yield self.stock.get(order.quantity)
            order.shipped.succeed()
            self.review()


class Shop(Site):
    def __init__(self, env, name, supplier, reorder_point, customers_per_day):
        super().__init__(env, name, supplier, reorder_point, batch=100, transit=1.5)
        self.lost = 0
        env.process(self.sell(env.stream(f"{name} customers"), 1 / customers_per_day))

    def sell(self, customers, mean_gap):
        while True:
            yield self.env.timeout(customers.exponential(mean_gap))
            wanted = 1 + customers.poisson(2)
            sold = min(wanted, self.stock.level)
            self.lost += wanted - sold
            if sold:
                yield self.stock.get(sold)
                self.review()

    def cost(self):
        return super().cost() + LOST_SALE * self.lost / self.env.now


def plant(env, orders, units_per_day=120):
    while True:
        order = yield orders.get()
        yield env.timeout(order.quantity / units_per_day)
        order.shipped.succeed()


@so.model
def supply_chain(env, depot_point=400, shop_points=(30, 50, 70), days=120):
    plant_orders = simpy.Store(env)
    env.process(plant(env, plant_orders))
    depot = Depot(env, plant_orders, depot_point)
    demands = {"north": 4, "east": 7, "south": 10}
    shops = [
        Shop(env, name, depot.orders, point, demand)
        for (name, demand), point in zip(demands.items(), shop_points, strict=True)
    ]
    env.run(until=days)
    return {"cost": sum(site.cost() for site in [depot, *shops]), "lost": sum(shop.lost for shop in shops) / days}


problem = so.Problem(
    supply_chain, {"depot_point": so.Integer(0, 1000), "shop_points": so.Integer(0, 200, size=3)}, minimize="cost"
)

if __name__ == "__main__":
    print(so.optimize(problem, budget=5000))
