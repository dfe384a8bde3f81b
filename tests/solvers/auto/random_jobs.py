"""Seeded jobs of every kind that `auto` must take, each with an awkward simulator."""

from contextlib import suppress

import numpy as np

from tests.driving import normal, own_stream, start, uniform


def random_variable(rng, name):
    width = float(rng.choice([0, 1, 3, 40, 1e6]))
    return {"name": name} | [
        {"type": "continuous", "low": -width / 2, "high": width},
        {"type": "continuous", "low": 1e-3, "high": 1 + width, "log": True},
        {"type": "continuous", "low": 0, "high": 1 + width, "step": 0.25},
        {"type": "integer", "low": 0, "high": width},
        {"type": "integer", "low": 1, "high": 2 + width, "log": True},
        {"type": "ordinal", "values": ["low", "middle", "high"]},
        {"type": "categorical", "values": [f"c{i}" for i in range(rng.choice([1, 2, 5, 30]))]},
        {"type": "permutation", "values": [0, 1, 2]},
    ][rng.integers(8)]


def random_job(seed, most_runs=60):
    rng = np.random.default_rng(seed)
    variables = [random_variable(rng, f"x{i}") for i in range(rng.choice([1, 2, 3, 6, 20]))]
    if rng.random() < 0.15:
        variables = [
            v | {"type": "categorical", "values": list("abcdef")}
            for v in ({"name": f"x{i}"} for i in range(4))
        ]
    numeric = [v for v in variables if "low" in v]
    total = " + ".join(v["name"] for v in numeric)
    constraints = [text for text in ("mean(z) <= 0", "prob(z > 1) <= 0.2") if rng.random() < 0.25]
    if numeric and rng.random() < 0.4:
        corner = sum(v["high"] if i % 2 else v["low"] for i, v in enumerate(numeric))
        constraints.append(
            rng.choice([f"{total} <= {corner + 1!r}", f"({total}) ** 2 <= {corner**2 + 1!r}"])
        )
    objective = rng.choice(["y", "y", "quantile(y, 0.7)", "cvar(y, 0.6)", "prob(y > 0.5)"])
    job = {
        "variables": variables,
        "objective": {str(rng.choice(["minimize", "maximize"])): str(objective)},
        "constraints": list(map(str, constraints)),
        "budget": {
            "replications": int(most_runs ** rng.uniform(0.4, 1)),
            "confirmation": float(rng.choice([0, 0.1])),
        },
        "simulator": {"parallelism": int(rng.choice([1, 1, 4, 64]))},
        "common_random_numbers": bool(rng.random() < 0.7),
        "seed": seed,
    }
    kind, failing = rng.integers(6), rng.choice([0, 0, 0.3])

    def model(design, seeds):
        if uniform(1, own_stream(design)) < failing:
            raise ArithmeticError("diverged")
        x = np.array(
            [np.arcsinh(v) if isinstance(v, int | float) else len(str(v)) for v in design.values()]
        )
        signal, own = np.sin(x).sum(), normal(seeds, own_stream(design))
        y = [
            0 * own,
            signal + 0 * own,
            signal + normal(seeds),
            signal + own**3,
            1e300 * (signal > 0) + own,
            np.round(signal + own / 3),
        ][kind]
        return {"y": y, "z": np.cos(x).mean() + (kind > 1) * own}

    return job, model


def random_data(job, model):
    """Few runs or many, seeded or not, and some of them far outside the bounds."""
    rng = np.random.default_rng(job["seed"])
    space = start(job | {"constraints": []}).problem.space
    designs, each = [(1, 1), (3, 30), (40, 3), (600, 1)][rng.integers(4)]
    shared, data = rng.random() < 0.5, []
    for i, design in enumerate(map(space.named, space.sample(rng, designs))):
        for v in job["variables"]:
            if i and "low" in v and rng.random() < 0.03:
                design[v["name"]] = v["high"] + float(rng.choice([0.1, 1e3, 1e90]))
        seeds = 1 + np.arange(each) + each * i * (not shared)
        with suppress(ArithmeticError):
            outputs = {name: x.clip(-1e99, 1e99) for name, x in model(design, seeds).items()}
            data += [
                {"design": design, "outputs": {n: x[j] for n, x in outputs.items()}, "seed": seed}
                for j, seed in enumerate(seeds.tolist() if rng.random() < 0.8 else [None] * each)
            ]
    return data
