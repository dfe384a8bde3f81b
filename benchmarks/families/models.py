"""Small simulations of the kinds that users bring. Their optima are found, not known.

Most give a cost that the design fixes (`spend`), a noisy loss that it buys down (`loss`), and their
sum. `goal` says what the job asks: the least "total"; the same with the spend as a "formula" of
the variables; the least spend within a "limit" on the mean loss, or on the "chance" of a large
one; or the "front" of the two.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.families.instance import (
    JUDGING_SEEDS,
    Floats,
    Instance,
    Outputs,
    exponentials,
    normals,
    numbers,
)

Loss = Callable[[Floats, Floats], Floats]


def _traded(
    variables: list, start: float, prices: Floats, loss: Loss, goal: str, typical: Floats | float
) -> Instance:
    """A limit is what the `typical` design achieves."""

    def simulate(x: Floats, seeds: Floats) -> Outputs:
        spend, lost = x @ prices, loss(x, seeds)
        return {"spend": spend, "loss": lost, "total": spend + lost}

    spend = " + ".join(
        f"{price:.6g} * {v['name']}" for price, v in zip(prices, variables, strict=True)
    )
    usual = loss(np.ones((500, len(prices))) * typical, JUDGING_SEEDS[:500])
    asked = {
        "total": {"objective": {"minimize": "total"}},
        "formula": {"objective": {"minimize": f"{spend} + loss"}},
        "limit": {"constraints": [f"mean(loss) <= {usual.mean():.4g}"]},
        "chance": {"constraints": [f"prob(loss > {np.quantile(usual, 0.9):.4g}) <= 0.1"]},
        "front": {"objective": [{"minimize": "spend"}, {"minimize": "loss"}]},
    }[goal]
    job = {"variables": variables, "start": {v["name"]: start for v in variables}}
    return Instance(job | {"objective": {"minimize": spend}} | asked, simulate)


def _prices(size: int, low: float, high: float) -> Floats:
    return np.random.default_rng(size).uniform(low, high, size).round(2)


def shop(size: int, goal: str = "total", kind: str = "continuous") -> Instance:
    """Stock for skewed demands. A third of those who miss a product try the next."""
    rng = np.random.default_rng([size, 1])
    means, spreads, margins = (
        rng.uniform(10, 60, size),
        rng.uniform(0.2, 0.6, size),
        rng.uniform(5, 12, size),
    )

    def loss(x: Floats, seeds: Floats) -> Floats:
        draws = normals(seeds, size + 1)
        demand = means * np.exp(spreads * (0.9 * draws[:, 1:] + 0.4 * draws[:, :1]))
        missed = np.maximum(demand - x, 0) / 3
        return (np.maximum(demand + np.roll(missed, 1, axis=1) - x, 0) - missed) @ margins

    return _traded(numbers(size, 0, 150, kind), 100, _prices(size, 1, 3), loss, goal, 1.4 * means)


def project(size: int, goal: str = "total") -> Instance:
    """Speeds for the tasks of a network, whose longest path is the loss."""
    rng = np.random.default_rng([size, 2])
    before = [rng.integers(max(i - 8, 0), i + 1, 2) for i in range(size)]
    work = rng.uniform(1, 4, size)

    def loss(x: Floats, seeds: Floats) -> Floats:
        times, ends = work * exponentials(seeds, size) / x, np.zeros((len(x), size + 1))
        for i, earlier in enumerate(before):
            ends[:, i + 1] = ends[:, earlier].max(axis=1) + times[:, i]
        return ends.max(axis=1)

    return _traded(numbers(size, 0.2, 8), 5, _prices(size, 0.2, 0.8), loss, goal, 1.8)


def tandem(size: int, goal: str = "total") -> Instance:
    """Service rates of queues in series; the loss is the mean time that 50 customers spend."""
    work = np.random.default_rng([size, 3]).uniform(0.5, 1.5, size)

    def loss(x: Floats, seeds: Floats) -> Floats:
        draws = exponentials(seeds, size + 1, 50)
        leaving = arriving = draws[:, 0].cumsum(axis=1)
        for i in range(size):
            service = work[i] * draws[:, i + 1] / x[:, i, None]
            busy = service.cumsum(axis=1)
            leaving = busy + np.maximum.accumulate(leaving - busy + service, axis=1)
        return (leaving - arriving).mean(axis=1)

    return _traded(numbers(size, 0.8, 6), 4.5, _prices(size, 0.4, 1.6), loss, goal, 2.2)


def roster(size: int, goal: str = "total") -> Instance:
    """Staff for each period. Work that is not done waits, and some of it is given up."""
    load = (
        14 + 8 * np.sin(np.arange(size) / 2.2) + np.random.default_rng([size, 4]).normal(0, 2, size)
    )

    def loss(x: Floats, seeds: Floats) -> Floats:
        draws = normals(seeds, 2 * size + 1)
        work = load * np.exp(0.1 * draws[:, -1:]) + np.sqrt(load) * draws[:, :size]
        done, waiting, total = x + 0.3 * np.sqrt(x) * draws[:, size:-1], 0.0, 0.0
        for i in range(size):
            waiting = np.maximum(0.8 * waiting + work[:, i] - done[:, i], 0)
            total = total + waiting
        return 2.5 * total

    return _traded(numbers(size, 1, 40, "integer"), 28, np.ones(size), loss, goal, load + 3)


def supply(size: int, goal: str = "total") -> Instance:
    """Base stocks along a supply chain; the loss is the backlog at its end, over 30 periods."""

    def loss(x: Floats, seeds: Floats) -> Floats:
        demand, backlog = 10 * exponentials(seeds, 30 + size), 0.0
        for i in range(size):
            backlog = np.maximum(backlog + demand[:, i : i + 30] - x[:, i, None], 0)
        return 12 * backlog.mean(axis=1)

    return _traded(numbers(size, 0, 80), 45, np.linspace(0.5, 1.5, size), loss, goal, 20)


def _plain(variables: list, start: dict, y: Loss, *constraints: str) -> Instance:
    job = {"variables": variables, "start": start, "objective": {"minimize": "y"}}
    return Instance(job | {"constraints": list(constraints)}, lambda x, seeds: {"y": y(x, seeds)})


def reorder(items: int) -> Instance:
    """A reorder level and a quantity for each item. Items ordered together share a delivery."""
    rates = np.linspace(8, 25, items)

    def cost(x: Floats, seeds: Floats) -> Floats:
        demand, stock, total = rates * exponentials(seeds, 40, items), x[:, :items] + 10, 0.0
        for period in range(40):
            low = stock < x[:, :items]
            stock = np.where(low, x[:, :items] + x[:, items:], stock) - demand[:, period]
            total = total + np.maximum(stock, -6 * stock).sum(1) + 40 * low.sum(1) + 30 * low.any(1)
        return total / 40

    variables = numbers(2 * items, 0, 150, "integer")
    return _plain(variables, {v["name"]: 80 for v in variables}, cost)


def pricing(size: int) -> Instance:
    """Each of 60 customers buys the product that they like best at its price, or nothing."""
    worth, costs = _prices(size, 8, 20), np.linspace(2, 7, size)

    def loss(x: Floats, seeds: Floats) -> Floats:
        liking = -2 * np.log(exponentials(seeds, 60, size + 1))
        liking[:, :, 1:] += (worth - x)[:, None]
        margins = np.column_stack([np.zeros(len(x)), x - costs])
        return -np.take_along_axis(margins, liking.argmax(axis=2), axis=1).sum(axis=1)

    return _plain(numbers(size, 0, 40), {f"x{i}": 8 for i in range(size)}, loss)


def depots(count: int) -> Instance:
    """Places for depots; each of 30 calls, from several towns, goes to the nearest."""
    towns = np.random.default_rng([count, 5]).uniform(1, 19, (2 * count + 1, 2))

    def distance(x: Floats, seeds: Floats) -> Floats:
        draws = normals(seeds, 30, 3)
        calls = towns[(draws[..., 0] ** 2 * 1e4).astype(int) % len(towns)] + 0.7 * draws[..., 1:]
        apart = np.abs(calls[:, :, None] - x.reshape(len(x), 1, count, 2)).sum(axis=3)
        return np.minimum(apart.min(axis=2), 7).mean(axis=1)

    return _plain(numbers(2 * count, 0, 20), {f"x{i}": 10 for i in range(2 * count)}, distance)


def portfolio(size: int) -> Instance:
    """The best return with at most a 10% chance of a loss; what is not invested earns 1%."""
    risks = np.linspace(0.05, 0.3, size)
    returns = 0.01 + risks * _prices(size, 0.3, 0.6)

    def simulate(x: Floats, seeds: Floats) -> Outputs:
        draws = normals(seeds, size + 1)
        gains = returns + risks * (0.9 * draws[:, 1:] + 0.4 * draws[:, :1]) - 0.01
        return {"gain": 0.01 + (x * gains).sum(axis=1)}

    names = [f"x{i}" for i in range(size)]
    job = {
        "variables": numbers(size, 0, 1),
        "start": dict.fromkeys(names, 0.01),
        "objective": {"maximize": "gain"},
        "constraints": [" + ".join(names) + " <= 1", "prob(gain < -0.01) <= 0.1"],
    }
    return Instance(job, simulate)


def warehouses(size: int) -> Instance:
    """The cheapest capacities that all meet their demands in 19 weeks of 20."""
    means, spreads = _prices(size, 60, 140), np.linspace(20, 45, size)

    def simulate(x: Floats, seeds: Floats) -> Outputs:
        draws = normals(seeds, size + 1)
        return {"short": (means + spreads * (0.7 * draws[:, 1:] + 0.7 * draws[:, :1]) - x).max(1)}

    names = [f"x{i}" for i in range(size)]
    job = {"variables": numbers(size, 0, 400), "start": dict.fromkeys(names, 320)}
    goal = {
        "objective": {"minimize": " + ".join(names)},
        "constraints": ["prob(short > 0) <= 0.05"],
    }
    return Instance(job | goal, simulate)


def _ordered(size: int, y: Callable[[Floats, Floats, Floats], Floats], *more: dict) -> Instance:
    """`y` takes the items in order, the other variables and the seeds."""
    variables = [{"name": "order", "type": "permutation", "values": list(range(size))}, *more]
    start = {"order": list(range(size))} | {v["name"]: v["high"] / 2 for v in more}
    return _plain(variables, start, lambda x, seeds: y(x[:, :size].argsort(1), x[:, size:], seeds))


def flow_shop(size: int) -> Instance:
    """The order of jobs through four machines, for the least makespan."""
    means = np.random.default_rng([size, 6]).uniform(1, 20, (4, size))

    def makespan(order: Floats, _: Floats, seeds: Floats) -> Floats:
        times, ends = means * np.exp(0.25 * normals(seeds, 4, size)), np.zeros(order.shape)
        for machine in range(4):
            own = np.take_along_axis(times[:, machine], order, axis=1)
            busy = own.cumsum(axis=1)
            ends = busy + np.maximum.accumulate(ends - busy + own, axis=1)
        return ends[:, -1]

    return _ordered(size, makespan)


def tardiness(size: int) -> Instance:
    """The order of jobs on one machine, with due dates, weights and changeovers."""
    rng = np.random.default_rng([size, 7])
    means, weights, kinds = (
        rng.uniform(2, 12, size),
        rng.uniform(1, 5, size),
        rng.integers(3, size=size),
    )
    due = rng.uniform(0.1, 0.8, size) * means.sum()

    def late(order: Floats, _: Floats, seeds: Floats) -> Floats:
        times = np.take_along_axis(means * exponentials(seeds, size), order, axis=1)
        times[:, 1:] += 3 * (np.diff(kinds[order], axis=1) != 0)
        return (weights[order] * np.maximum(times.cumsum(axis=1) - due[order], 0)).sum(axis=1)

    return _ordered(size, late)


def tour(size: int) -> Instance:
    """A round trip, with a random delay on each road."""
    places = np.random.default_rng([size, 8]).random((size, 2))
    lengths = np.linalg.norm(places[:, None] - places, axis=2)

    def time(order: Floats, _: Floats, seeds: Floats) -> Floats:
        delays, following = exponentials(seeds, size, size), np.roll(order, 1, axis=1)
        delay = delays[np.arange(len(order))[:, None], order, following]
        return (lengths[order, following] * (1 + 0.3 * delay)).sum(axis=1)

    return _ordered(size, time)


def layout(size: int) -> Instance:
    """Departments on a grid, with random traffic between them."""
    rng = np.random.default_rng([size, 9])
    traffic = rng.exponential(size=(size, size)) * (rng.random((size, size)) < 0.35)
    cells = np.column_stack(np.divmod(np.arange(size), 4))
    apart = np.abs(cells[:, None] - cells).sum(axis=2)

    def travel(order: Floats, _: Floats, seeds: Floats) -> Floats:
        at = order.argsort(axis=1)
        flows = traffic * exponentials(seeds, size, size)
        return (flows * apart[at[:, :, None], at[:, None]]).sum(axis=(1, 2))

    return _ordered(size, travel)


def clinic(size: int) -> Instance:
    """The order of patients, and the time booked for each place in it."""
    rng = np.random.default_rng([size, 10])
    means, spreads = rng.uniform(8, 20, size), rng.uniform(0.1, 0.7, size)

    def cost(order: Floats, slots: Floats, seeds: Floats) -> Floats:
        times = np.take_along_axis(means * np.exp(spreads * normals(seeds, size)), order, axis=1)
        wait, total = 0.0, 0.0
        for i in range(size - 1):
            ahead = wait + times[:, i] - slots[:, i]
            wait = np.maximum(ahead, 0)
            total = total + wait + 2 * np.maximum(-ahead, 0)
        return total

    return _ordered(size, cost, *numbers(size - 1, 0, 50))


def line(stations: int) -> Instance:
    """A make of machine, a speed and a buffer for each station of a line that blocks."""
    rng, jobs = np.random.default_rng([stations, 11]), 40
    pace, spread = rng.uniform(0.7, 1.4, (stations, 4)), rng.uniform(0.2, 1.0, (stations, 4))
    price, each = 1.2 / pace - 0.6 * spread + rng.uniform(0, 0.5, pace.shape), np.arange(stations)

    def cost(x: Floats, seeds: Floats) -> Floats:
        makes, speeds, rooms = np.split(x, 3, axis=1)
        makes, rooms, runs = makes.astype(int), rooms.astype(int), np.arange(len(x))
        times = np.exp(spread[each, makes][:, None] * normals(seeds, jobs, stations))
        times *= (pace[each, makes] / speeds)[:, None]
        left = np.zeros((len(x), jobs + 1, stations + 2))
        for j in range(1, jobs + 1):
            for i in each:
                done = np.maximum(left[:, j, i], left[:, j - 1, i + 1]) + times[:, j - 1, i]
                left[:, j, i + 1] = np.maximum(
                    done, left[runs, np.maximum(j - rooms[:, i], 0), i + 2]
                )
        fixed = (price[each, makes] + 0.5 * speeds**2 + 0.05 * rooms).mean(axis=1)
        return fixed + 2 * left[:, -1, -2] / jobs

    makes = [{"name": f"make{i}", "type": "categorical", "values": list("abcd")} for i in each]
    variables = makes + numbers(stations, 0.5, 3) + numbers(stations, 1, 15, "integer", "room")
    return _plain(variables, {v["name"]: "a" if "values" in v else 1 for v in variables}, cost)


def sites(size: int) -> Instance:
    """Which sites to open, and how: shut, small or large. Demand goes to the nearest open one."""
    rng = np.random.default_rng([size, 12])
    apart = np.linalg.norm(rng.random((size, 1, 2)) - rng.random((25, 2)), axis=2)
    rents = np.outer(rng.uniform(2, 6, size), [0, 1, 1.8])

    def cost(x: Floats, seeds: Floats) -> Floats:
        kinds, demand = x.astype(int), 3 * exponentials(seeds, 25)
        reach = np.where(kinds[:, :, None] > 0, apart, 2.0)
        served = (
            (reach.argmin(axis=1)[:, None] == np.arange(size)[:, None]) * demand[:, None]
        ).sum(2)
        over = np.maximum(served - np.array([0, 10, 30])[kinds], 0).sum(axis=1)
        return (
            rents[np.arange(size), kinds].sum(1) + 2 * (reach.min(1) * demand).sum(1) + 0.7 * over
        )

    values = ["shut", "small", "large"]
    variables = [{"name": f"x{i}", "type": "categorical", "values": values} for i in range(size)]
    return _plain(variables, {v["name"]: "small" for v in variables}, cost)
