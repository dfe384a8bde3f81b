"""Running a job on the bare engine, against a simulator that is a vectorised function."""

import os
import zlib

import numpy as np
from scipy.special import ndtri

from simsift.engine.dispatch import Dispatcher
from simsift.engine.engine import Engine
from simsift.engine.rounds import Results
from simsift.insight.explain import TROUBLE, centre_of, designs_wanted, explain
from simsift.problem.elements import flattened, gathered
from simsift.problem.problem import Problem, read_spec

# Set it to any whole number to give the tests' models other random numbers.
SHIFT = 1_000 * int(os.environ.get("SIMSIFT_TEST_SEEDS", "0"))


def uniform(seeds, stream=0):
    """One U(0, 1) for each seed, fixed by the seed and the stream (SplitMix64's mixing)."""
    x = np.atleast_1d(seeds).astype(np.uint64) + (np.atleast_1d(stream).astype(np.uint64) << 32)
    x = x + np.uint64(SHIFT * 0x9E3779B97F4A7C15 % 2**64)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = (x ^ (x >> shift)) * np.uint64(odd)
    return (((x ^ (x >> 31)) >> 11) + 0.5) / 2.0**53


def normal(seeds, stream=0):
    return ndtri(uniform(seeds, stream))


def own_stream(design):
    """A stream for this design alone: noise that common seeds do not cancel."""
    return zlib.crc32(repr(design).encode())


def simulate(problem, round_, model):
    """`model(design, seeds)` gives an array (the output "y"), a dict of them, or a Batch."""
    results = Results({})
    for design, rows in round_.groups():
        given, seeds = problem.space.named(design), round_.seeds[rows]
        if inputs := problem.run_inputs:  # Each uncertain input as an array, by seed.
            draws = inputs.draws(seeds)
            given |= inputs.constants | {n: np.array([d[n] for d in draws]) for n in draws[0]}
        try:
            told = model(given, seeds)
        except ArithmeticError as error:
            results.errors.update(dict.fromkeys(range(rows.start, rows.stop), str(error)))
            continue
        outputs = getattr(told, "outputs", told if isinstance(told, dict) else {"y": told})
        # A vector output has a row for each seed.
        outputs = flattened(
            {n: list(x.T) if np.ndim(x) == 2 else np.asarray(x) for n, x in outputs.items()}
        )
        pairs = ((results.outputs, outputs), (results.gradients, getattr(told, "gradients", {})))
        for columns, values in pairs:
            for key, value in values.items():
                if key not in columns:
                    columns[key] = np.full(len(round_), np.nan)
                columns[key][rows] = value
    for name in results.outputs.keys() & problem.outputs:
        for i in np.flatnonzero(np.isnan(results.outputs[name])).tolist():
            results.errors.setdefault(i, "An output is NaN.")
    return results


def start(job, **options):
    return Engine(Problem(read_spec({"seed": 1, "objective": {"minimize": "y"}} | job)), **options)


def observed(engine, sample, model, common=True):
    """The observations of one sample, and the rounds that it took."""
    dispatcher, rounds = Dispatcher(engine.problem, engine.ledger), []
    engine.ledger.common = common
    dispatcher.submit(sample, 10_000, searching=True)
    while engine.ledger.tally.tickets:
        for round_ in dispatcher.rounds:
            rounds.append(round_)
            dispatcher.inbox.put(round_.ids, simulate(engine.problem, round_, model))
        seen = dispatcher.collect(engine.ledger.spent, 10_000, searching=True)
    return seen, rounds


def assert_untroubled(result):
    """The engine survives a solver's numerical errors, which would hide them from a test."""
    assert not [text for text in result.warnings if "numerical trouble" in text]


def finish(engine, model):
    while (round_ := engine.next_round()) is not None:
        engine.tell(simulate(engine.problem, round_, model))
    assert_untroubled(engine.result)
    return engine.result


def solve(job, model, **options):
    """The job's Result. A model makes a design fail by raising ArithmeticError, and one
    run by giving NaN.
    """
    return finish(start(job, **options), model)


def insight_of(engine):
    """Of a finished engine, from the designs that a stored job would read, or about those."""
    problem, result = engine.problem, engine.result
    records, most = engine.archive._records, designs_wanted(problem)
    designs = sorted(records, key=lambda design: records[design].number)
    if len(designs) > most:
        spread = [designs[i] for i in np.linspace(0, len(designs) - 1, most * 2 // 3).astype(int)]
        designs = sorted(designs, key=lambda design: records[design].n)[-most // 3 :] + spread
    chosen = list(dict.fromkeys([*filter(None, [centre_of(problem, result)]), *designs]))
    insight = explain(problem, engine.ledger.measured(chosen), result)
    assert TROUBLE not in insight.reasons.values()
    return insight


def explained(job, model):
    """The job's Result and its Insight."""
    return finish(engine := start(job), model), insight_of(engine)


def with_its_runs(job, model):
    """The job's Result, and its runs as another job's data."""
    engine, runs = start(job), []
    while (round_ := engine.next_round()) is not None:
        engine.tell(results := simulate(engine.problem, round_, model))
        for design, rows in round_.groups():
            runs += [
                {
                    "design": engine.problem.space.named(design),
                    "outputs": gathered({n: float(x[i]) for n, x in results.outputs.items()}),
                    "seed": int(round_.seeds[i]),
                }
                for i in range(rows.start, rows.stop)
            ]
    return engine.result, runs
