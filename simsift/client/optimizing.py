"""Run a job in this process, with no server."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from simsift.client.interrupts import Interrupts
from simsift.client.jobfile import JobSource, as_document
from simsift.client.progress import ProgressLine
from simsift.client.record import Event, Record, as_records
from simsift.client.result import Result
from simsift.client.ticker import every
from simsift.engine import rounds
from simsift.engine.engine import Engine
from simsift.engine.preview import preview
from simsift.errors import Interrupted, JobFailed, SimulatorError
from simsift.models.hosting import host
from simsift.problem.problem import Problem, read_spec
from simsift.simulators.command import Command
from simsift.simulators.crew import Crew
from simsift.simulators.function import Function
from simsift.simulators.hosted import HostedFunction, operator_files
from simsift.simulators.pool import simulators
from simsift.simulators.simulator import Run

REDRAW_SECONDS = 0.2


def optimize(
    job: JobSource,
    model: Function | Command | None = None,
    *,
    processes: int = 1,
    vectorized: bool = False,
    timeout: float | None = None,
    progress: bool | None = None,
    on_event: Callable[[Event], object] | None = None,
) -> Result:
    """Solve a job, given as a dict or the path of a job file, and return its answer.

    `model(design, seed)` returns the outputs of one run, as a dict or one number. A job with a
    hosted model takes none. The answer is the one that a server gives for the same job and seed.
    Raises SpecError, SimulatorError, JobFailed, and Interrupted on Ctrl-C.
    """
    spec = read_spec(as_document(job))
    if not spec.simulator.repeatable and "parallelism" not in spec.simulator.model_fields_set:
        simulator = spec.simulator.model_copy(update={"parallelism": max(processes, 1)})
        spec = spec.model_copy(update={"simulator": simulator})
    problem = Problem(spec)
    if problem.spec.simulator.type == "hosted":
        if model is not None:
            raise SimulatorError(
                'The job names a hosted model. Remove "simulator" to use your own.'
            )
        model = hosted = HostedFunction(problem, operator_files())
        vectorized = not hosted.model.expensive
        timeout = timeout or (hosted.model.timeout if hosted.model.expensive else None)
    elif model is None:
        raise SimulatorError("This job needs a model: a function(design, seed) or a command.")
    engine = Engine(problem)
    with (
        simulators(
            model,
            names=problem.space.naming.names,
            needed=problem.outputs,
            processes=processes,
            vectorized=vectorized,
            timeout=timeout,
        ) as opened,
        ProgressLine(progress) as line,
    ):
        engine.watched = bool(on_event or line.shown)
        try:
            return _LocalJob(
                engine, Crew(opened, problem.spec.simulator.retries), line, on_event
            ).run()
        except rounds.JobFailed as error:
            raise JobFailed(str(error)) from None


def validate(job: JobSource) -> Record:
    """What would run, as `Client.validate` says it. Raises SpecError if the job is invalid."""
    problem = Problem(read_spec(as_document(job)))
    if problem.spec.simulator.type == "hosted":
        host(problem, operator_files())
    return Record(as_records(preview(problem).model_dump()))


class _LocalJob:
    def __init__(
        self,
        engine: Engine,
        crew: Crew,
        line: ProgressLine,
        on_event: Callable[[Event], object] | None,
    ) -> None:
        self._engine, self._crew, self._line, self._on_event = engine, crew, line, on_event
        self._events = self._received = 0
        self._incumbent: dict[str, Any] | None = None
        self._began = time.monotonic()

    def run(self) -> Result:
        interrupts = Interrupts()
        try:
            with interrupts.watched(), every(REDRAW_SECONDS, self._redraw):
                while True:
                    # Interrupted half-way, the engine could not give its best so far.
                    with interrupts.deferred():
                        self._advance()
                    self._publish()
                    if self._engine.result:
                        return self._result()
                    self._simulate()
        except KeyboardInterrupt:
            self._crew.close()
            with suppress(rounds.JobFailed):
                raise Interrupted(self._best_so_far()) from None
            raise
        finally:
            self._crew.close()

    def _advance(self) -> None:
        engine = self._engine
        self._receive()
        engine.advance()
        while engine.result is None and engine.due:
            engine.interrupt()

    def _receive(self) -> None:
        engine = self._engine
        engine.controls.elapsed = time.monotonic() - self._began
        told, first = self._crew.take(), engine.ledger.tally.first_open
        self._received += len(told)
        if told := [run for run in told if run[0] >= first]:
            ids, outcomes, retried = zip(*told, strict=True)
            results = rounds.Results.of(outcomes)
            results.retried = {i: why for i, why in enumerate(retried) if why}
            engine.receive(np.array(ids), results)

    def _best_so_far(self) -> Result:
        self._engine.controls.stop = True
        self._receive()
        while self._engine.result is None:
            self._engine.interrupt()
        return self._result()

    def _result(self) -> Result:
        assert self._engine.result is not None
        return Result(as_records(self._engine.result.model_dump(mode="json")))

    def _simulate(self) -> None:
        """Until the engine has the results that it needs, or as many as there is time for."""
        engine, crew = self._engine, self._crew
        crew.withdraw(engine.ledger.tally.first_open)
        crew.deadline = self._began + engine.deadline
        for round_ in engine.hand_out():
            ids, seeds, runs = round_.ids.tolist(), round_.seeds.tolist(), list[Run]()
            for design, rows in round_.groups():
                named = engine.problem.space.named(design)
                runs += [Run(ids[i], named, seeds[i]) for i in range(rows.start, rows.stop)]
            crew.add(runs)
        missing, (through, lacking), counted = engine.missing(), engine.wait, 0
        awaited = set(missing[missing <= through].tolist())

        def enough() -> bool:
            nonlocal counted
            while counted < len(crew.finished):
                awaited.discard(crew.finished[counted][0])
                counted += 1
            return len(awaited) <= lacking

        crew.wait(enough)

    def _publish(self) -> None:
        events = self._engine.events
        for kind, event in events if self._on_event or self._line.shown else ():
            data = event.model_dump(mode="json")
            if kind == "incumbent":
                self._incumbent = data
            if self._on_event:
                self._events += 1
                self._line.clear()
                self._on_event(Event(self._events, kind, as_records(data)))
        events.clear()

    def _redraw(self) -> None:
        if self._line.shown:
            engine, spent = self._engine, self._received + len(self._crew.finished)
            budget, elapsed = engine.problem.spec.budget, time.monotonic() - self._began
            left = [budget.seconds - elapsed] if budget.seconds else []
            if budget.replications and spent:
                left.append(elapsed * (budget.replications / spent - 1))
            progress = {
                "replications": spent,
                "budget": budget.replications,
                "seconds_left": max(0, min(left, default=0)),
            }
            self._line.draw(
                {"progress": progress, "phase": engine.phase, "incumbent": self._incumbent}
            )
