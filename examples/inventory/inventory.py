"""A warehouse under an (s, S) policy, simulated for a year. Prints the cost per day and the fill rate.

usage: inventory.py REORDER_POINT ORDER_SIZE SEED
"""

import random
import sys

import simpy

DAYS = 365
CUSTOMERS_PER_DAY = 2.0
ORDER_COST = 40.0
HOLDING_COST, BACKLOG_COST = 0.12, 0.5  # for one unit and one day


class Warehouse:
    def __init__(self, reorder_point, order_size, seed):
        self.clock = simpy.Environment()
        self.reorder_point, self.full = reorder_point, reorder_point + order_size
        self.stock = self.position = self.full  # the position includes what is on its way
        self.cost = self.demanded = self.served = 0.0
        # With a stream each, two policies on one seed meet the same customers, and compare more sharply.
        self.demand, self.supply = random.Random(f"demand {seed}"), random.Random(f"supply {seed}")
        self.clock.process(self.customers())
        self.clock.process(self.reviews())

    def customers(self):
        while True:
            yield self.clock.timeout(self.demand.expovariate(CUSTOMERS_PER_DAY))
            units = self.demand.randint(1, 6)
            self.demanded += units
            self.served += min(units, max(self.stock, 0))
            self.stock -= units
            self.position -= units

    def reviews(self):
        while True:
            yield self.clock.timeout(1)
            self.cost += HOLDING_COST * max(self.stock, 0) + BACKLOG_COST * max(-self.stock, 0)
            if self.position < self.reorder_point:
                self.cost += ORDER_COST
                self.clock.process(self.delivery(self.full - self.position))
                self.position = self.full

    def delivery(self, units):
        yield self.clock.timeout(self.supply.uniform(2, 10))
        self.stock += units


def simulate(reorder_point, order_size, seed):
    warehouse = Warehouse(reorder_point, order_size, seed)
    warehouse.clock.run(until=DAYS)
    return warehouse.cost / DAYS, warehouse.served / warehouse.demanded


if __name__ == "__main__":
    cost, fill_rate = simulate(*map(int, sys.argv[1:]))
    print(f"cost per day = {cost:.4f}\nfill rate = {fill_rate:.4f}")
