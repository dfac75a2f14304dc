"""The reorder point and quantity of one product (Bekker and Olivier 2008)."""

import math
from collections.abc import Generator
from typing import Any

import simopt_rs as so
from simopt_rs.scenarios import _checks
from simopt_rs.scenarios._checks import Each


@so.model
def shop(
    env: so.Environment,
    reorder_point: int,
    reorder_quantity: int,
    *,
    customers_per_hour: float,
    largest_demand: int,
    lead_hours: tuple[float, float],
    initial_stock: int,
    hours_per_day: float,
    days: float,
) -> dict[str, float]:
    arrivals, demands, leads = env.stream("arrivals"), env.stream("demands"), env.stream("leads")
    stock = env.level(initial_stock, name="stock")
    demanded, sold, orders = 0, 0.0, 0
    on_order = False

    def delivery() -> Generator[Any, Any, None]:
        nonlocal on_order
        yield env.timeout(leads.uniform(lead_hours[0], lead_hours[1]))
        stock.add(reorder_quantity)
        on_order = False

    def customers() -> Generator[Any, Any, None]:
        nonlocal demanded, sold, orders, on_order
        mean_gap = 1 / customers_per_hour
        while True:
            yield env.timeout(arrivals.exponential(mean_gap))
            demand = math.ceil(largest_demand * math.sqrt(demands.random()))  # The root of a uniform is Beta(2, 1).
            sale = min(demand, stock.value)
            demanded += demand
            sold += sale
            stock.add(-sale)
            if stock.value <= reorder_point and not on_order:
                on_order = True
                orders += 1
                env.process(delivery())

    env.process(customers())
    env.run(until=days * hours_per_day)
    return {
        "service_level": 100 * sold / demanded if demanded else 100.0,
        "inventory": stock.mean,
        "orders_per_day": orders / days,
    }


def inventory(
    *,
    customers_per_hour: float = 2.0,
    largest_demand: int = 20,
    lead_hours: tuple[float, float] = (1.0, 2.0),
    initial_stock: int = 100,
    hours_per_day: float = 8.0,
    days: float = 5.0,
    service_target: float = 95.0,
    service_penalty: float = 1000.0,
    holding_cost: float = 10.0,
    order_cost: float = 100.0,
) -> so.Problem:
    """When to reorder one product, and how much, to meet a service level cheaply. Unmet demand is lost.

    Args:
        customers_per_hour: The rate of Poisson arrivals.
        largest_demand: Units. A customer wants this times Beta(2, 1), rounded up.
        lead_hours: The least and the greatest hours that a delivery takes.
        initial_stock: Units.
        hours_per_day: Opening hours.
        days: The length of a replication.
        service_target: The per cent of demand to meet.
        service_penalty: The cost of each squared percentage point off the target, either way.
        holding_cost: For a unit and a day.
        order_cost: For an order.
    """
    shortest, longest = _checks.listed("lead_hours", lead_hours, 2)
    _checks.positive(customers_per_hour=customers_per_hour, hours_per_day=hours_per_day, days=days)
    _checks.whole(0, 10**9, largest_demand=largest_demand, initial_stock=initial_stock)
    _checks.not_negative(lead_hours=Each([shortest, longest]), service_target=service_target)
    _checks.not_negative(service_penalty=service_penalty, holding_cost=holding_cost, order_cost=order_cost)
    if shortest > longest:
        raise so.InputError(f"lead_hours must give the least first, not {lead_hours!r}.")

    def pseudo_cost(means: dict[str, float]) -> float:
        # Of the means: averaged replication by replication, the square would add the service level's variance.
        return (
            service_penalty * (service_target - means["service_level"]) ** 2
            + holding_cost * means["inventory"]
            + order_cost * means["orders_per_day"]
        )

    return so.Problem(
        shop,
        variables={"reorder_point": so.Integer(0, 1023), "reorder_quantity": so.Integer(0, 1023)},
        minimize=pseudo_cost,
        fixed={
            "customers_per_hour": customers_per_hour,
            "largest_demand": largest_demand,
            "lead_hours": (shortest, longest),
            "initial_stock": initial_stock,
            "hours_per_day": hours_per_day,
            "days": days,
        },
        name="inventory",
    )
