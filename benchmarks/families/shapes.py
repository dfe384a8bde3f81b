"""Generated problems with a known optimum: a shape, a size, a kind of noise and a budget.

Each is scaled so that the start has the value 1 and the optimum 0. The true value of an answer is
then the share of the gap that it leaves.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from benchmarks.families.instance import Floats, Instance, Outputs, normals, numbers

WIDTH = 40  # Optima and starts lie between 0 and this.
LABELS = 4


def _turned(z: Floats) -> Floats:
    return z @ np.linalg.qr(np.random.default_rng(0).normal(size=(z.shape[1],) * 2))[0]


def _rastrigin(z: Floats) -> Floats:
    return ((10 * z) ** 2 + 10 * (1 - np.cos(20 * np.pi * z))).sum(axis=1)


def _ackley(z: Floats) -> Floats:
    funnel = 20 - 20 * np.exp(-0.2 * np.sqrt(((30 * z) ** 2).mean(axis=1)))
    return funnel + np.e - np.exp(np.cos(60 * np.pi * z).mean(axis=1))


def _griewank(z: Floats) -> Floats:
    waves = np.cos(60 * z / np.sqrt(1 + np.arange(z.shape[1]))).prod(axis=1)
    return 1 + ((60 * z) ** 2).sum(axis=1) / 400 - waves


def _levy(z: Floats) -> Floats:
    return (
        np.sin(5 * np.pi * z) ** 2 + (5 * z) ** 2 * (1 + 10 * np.sin(5 * np.pi * z + 1) ** 2)
    ).sum(1)


def _combs(z: Floats) -> Floats:
    """Narrow teeth of nearly equal depth along each axis, and no trend between them."""
    return (1 - np.cos(5 * np.pi * z) ** 6 / 2 ** (2 * (1.25 * z) ** 2)).sum(axis=1)


def _ripples(z: Floats) -> Floats:
    return (z**2 + 0.06 * (1 - np.cos(5 * np.pi * z))).sum(axis=1)


def _banana(z: Floats) -> Floats:
    x = 3 * z + 1
    return (20 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def _valley(z: Floats) -> Floats:
    return _turned(z) ** 2 @ np.logspace(0, 2, z.shape[1])


def _wells(z: Floats) -> Floats:
    others = np.random.default_rng(0).uniform(-0.5, 0.5, (6, z.shape[1]))
    others *= np.maximum(0.4 / np.linalg.norm(others, axis=1, keepdims=True), 1)
    decoys = np.exp(-((z[:, None] - others) ** 2).mean(axis=2) / 0.03).max(axis=1)
    return 1 - np.maximum(np.exp(-(z**2).mean(axis=1) / 0.015), 0.7 * decoys)


# Of z, the distance from the optimum in widths of the box. Each is 0 at z = 0 and more elsewhere.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "bowl": lambda z: z**2 @ np.linspace(1, 4, z.shape[1]),
    "valley": _valley,
    "banana": _banana,
    "wall": lambda z: (np.exp(-12 * z) + 12 * z - 1).sum(axis=1),  # A queue near overload.
    "kinked": lambda z: np.maximum(z, -4 * z).sum(axis=1),
    "bottleneck": lambda z: np.maximum(-z, 0).max(axis=1) * 2 + z.mean(axis=1),
    "stepped": lambda z: (np.floor(np.abs(z) * 12) ** 2).sum(axis=1),
    "flat": lambda z: 1 - np.exp(-(z**2).mean(axis=1) / 0.03),
    "sparse": lambda z: (z[:, :3] ** 2).sum(axis=1),
    "ripples": _ripples,
    "wells": _wells,
    "ellipse": lambda z: z**2 @ np.logspace(0, 3, z.shape[1]),
    "chain": lambda z: (np.diff(z, axis=1) ** 2).sum(axis=1) * 3 + (z**2).sum(axis=1),
    "rastrigin": _rastrigin,
    "turned-rastrigin": lambda z: _rastrigin(_turned(z)),
    "ackley": _ackley,
    "griewank": _griewank,
    "levy": _levy,
    "combs": _combs,
}


def shaped(
    repeat: int,
    shape: str,
    size: int,
    noise: str = "white",
    sd: float = 0.0,
    kinds: str = "continuous",
    limit: str = "",
    high: float = WIDTH,
) -> Instance:
    """The optimum and the start are drawn anew for each repeat.

    `noise`: shared (a random slope), jumpy (partly shared), white (ignores the seed) or heavy.
    `kinds`: continuous, integer or mixed (integer, continuous and categorical in turn).
    `limit`: a sum that is held "equal", "at most", or at most "on average"; a "curved" limit on
    average; or a simulator that "fails" where the sum is greater. Each binds at the optimum.
    `high`: one far above WIDTH is a user's guess at a box that is surely enough.
    """
    rng, own = np.random.default_rng([repeat, size]), np.random.default_rng(repeat)
    types = np.resize(("integer", "continuous", "categorical") if kinds == "mixed" else kinds, size)
    labelled = types == "categorical"
    optimum = rng.integers(6, 28, size).astype(float)
    offset = rng.integers(5, 13, size) * rng.choice([-1, 1], size)
    start = np.clip(optimum + offset, 0, WIDTH)
    while limit and (surplus := start.sum() - optimum.sum() + 4 * size * (limit != "equal")):
        start[np.argmax(start * np.sign(surplus))] -= np.sign(surplus)
    optimum[labelled], start[labelled] = rng.integers(LABELS, size=labelled.sum()), 0

    def offsets(x: Floats) -> Floats:
        return np.where(labelled, 0.25 * (x != optimum), (x - optimum) / WIDTH)

    unit = SHAPES[shape](offsets(start[None]))[0]

    def exact(x: Floats) -> Outputs:
        z = offsets(x)
        total = z.sum(axis=1) / np.sqrt(size)
        # A reward for a larger sum moves the free optimum out, so that the limit binds.
        y = SHAPES[shape](z.clip(-40, None)) / unit - 2 * total * (limit not in ("", "equal"))
        load = np.exp(2 * total + (z**2).mean(axis=1)) if limit == "curved" else 1 + total
        return {"y": np.where((limit == "fails") & (total > 1e-12), np.nan, y), "load": load}

    def simulate(x: Floats, seeds: Floats) -> Outputs:
        means, draws, z = exact(x), normals(seeds, size + 2), offsets(x) + 0.2
        if noise == "shared":
            error = draws[:, 0] + 3 * (draws[:, 2:] * z).sum(axis=1) / np.sqrt(size)
        elif noise == "jumpy":
            thresholds = (z > 0.2 + 0.2 * draws[:, 2:]).sum(axis=1)
            expected = ndtr((z - 0.2) / 0.2).sum(axis=1)
            error = draws[:, 0] + 2 * (thresholds - expected) / np.sqrt(size)
            error += 0.2 * own.normal(size=len(x))
        elif noise == "heavy":
            error = (own.lognormal(size=len(x)) - np.exp(0.5)) / 2.16 * (0.5 + np.abs(means["y"]))
        else:
            error = own.normal(size=len(x))
        load = means["load"] * np.exp(0.2 * draws[:, 1] - 0.02)
        return {"y": means["y"] + sd * error, "load": load}

    names = [f"x{i}" for i in range(size)]
    labels, bounds = {"values": list(range(LABELS))}, {"low": 0, "high": high}
    total, on_average = " + ".join(names), ["mean(load) <= 1"]
    rules = {"equal": [f"{total} == {optimum.sum()}"], "at most": [f"{total} <= {optimum.sum()}"]}
    job = {
        "variables": [
            {"name": name, "type": str(kind)} | (labels if kind == "categorical" else bounds)
            for name, kind in zip(names, types, strict=True)
        ],
        "objective": {"minimize": "y"},
        "constraints": (rules | {"on average": on_average, "curved": on_average}).get(limit, []),
        "start": dict(zip(names, map(int, start), strict=True)),
    }
    return Instance(job, simulate, exact, optimum[None])


def with_slopes(repeat: int, *args: object) -> Instance:
    """The simulator also tells each run's gradient. The noise must be "shared"."""
    instance = shaped(repeat, *args)

    def slopes(x: Floats, seeds: Floats) -> Floats:
        nudged = [instance.simulate(x + h, seeds)["y"] for h in 1e-6 * np.eye(x.shape[1])]
        return (np.array(nudged) - instance.simulate(x, seeds)["y"]).T / 1e-6

    instance.slopes = slopes
    return instance


def traded(repeat: int, front: str, size: int, sd: float, shared: bool = False) -> Instance:
    """Objectives that trade off along the first variable or two; the others have a best value.

    `front`: convex, concave or broken, after Zitzler, Deb and Thiele; an octant of a sphere in
    three objectives, after Deb, Thiele, Laumanns and Zitzler; or the distances to two or three
    anchors, where every variable trades off.
    """
    rng, own = np.random.default_rng([repeat, size]), np.random.default_rng(repeat)
    goals = 3 if front in ("sphere", "three anchors") else 2
    anchors = rng.uniform(0.15, 0.85, (goals, size))
    best = anchors[0] * (front != "convex")

    def exact(x: Floats) -> Outputs:
        u, off = x[:, 0], (x - best)[:, goals - 1 :]
        g = 1 + (4 * np.abs(off).mean(axis=1) if front == "convex" else 12 * (off**2).mean(axis=1))
        if front.endswith("anchors"):
            values = ((x - anchors[:, None]) ** 2).mean(axis=2) / 0.08
        elif front == "sphere":
            a, b = np.pi / 2 * x[:, :2].T
            values = g * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])
        else:
            fall = (u / g) ** (2 if front == "concave" else 0.5)
            values = [u, g * (1 - fall - (front == "broken") * u / g * np.sin(6 * np.pi * u))]
        return {f"y{j}": value for j, value in enumerate(values)}

    def simulate(x: Floats, seeds: Floats) -> Outputs:
        errors = own.normal(size=(goals, len(x)))
        if shared:
            draws = normals(seeds, goals, size)
            errors = 0.3 * errors + (draws * (0.4 + x[:, None])).sum(axis=2).T / np.sqrt(size)
        return {name: y + sd * e for (name, y), e in zip(exact(x).items(), errors, strict=True)}

    optima = np.tile(best, (300, 1))
    optima[:, : goals - 1] = np.clip(rng.uniform(-0.02, 1.02, (300, goals - 1)), 0, 1)
    if front.endswith("anchors"):
        optima = rng.dirichlet(np.full(goals, 0.7), 300) @ anchors
    job = {
        "variables": numbers(size, 0, 1),
        "objective": [{"minimize": f"y{j}"} for j in range(goals)],
        "start": {f"x{i}": 0.95 for i in range(size)},
    }
    return Instance(job, simulate, exact, optima)
