"""The start beside the winner, from the answer's own figures."""

from simsift.engine.result import Range, Result, Start
from simsift.insight.shapes import Changes, LimitChange, OutputChange, VariableChange
from simsift.problem.problem import Problem


def changes(problem: Problem, result: Result, start: Start) -> Changes:
    best = result.design or {}
    before, after = (
        item and Range.of(item.interval()) for item in (start.estimate, result.estimate)
    )
    return Changes(
        objective=OutputChange(name=problem.objectives[0].text, start=before, best=after),
        improvement=result.improvement,
        variables=[
            VariableChange(name=name, start=start.design.get(name), best=best.get(name))
            for name in problem.space.naming.names
            if name in start.design or name in best
        ],
        outputs=[
            OutputChange(name=name, start=start.outputs.get(name), best=result.outputs.get(name))
            for name in result.outputs | start.outputs
        ],
        constraints=[
            LimitChange(constraint=own.constraint, start=other, best=own)
            for own, other in zip(result.constraints, start.constraints, strict=False)
        ],
    )
