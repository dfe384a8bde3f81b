"""The stated limits on a job and its results. A server can change each one."""

import sys

from pydantic import BaseModel, Field


class Limits(BaseModel):
    nesting: int = Field(32, ge=8, le=200, description="Levels of nesting in a document")
    variables: int = Field(2_000, description="Variables; each element or item counts")
    values: int = Field(10_000, description="Values of one variable")
    constants: int = Field(100_000, description="Values in all of a job's constants")
    uncertain: int = Field(2_000, description="Uncertain inputs; each element counts")
    designs: int = Field(100_000, description="Designs in a list")
    objectives: int = Field(10, description="Objectives")
    constraints: int = Field(1_000, description="Constraints; each element counts")
    expression_length: int = Field(50_000, description="Characters in one expression")
    expression_depth: int = Field(50, le=80, description="Levels of nesting in one expression")
    expression_cost: int = Field(100_000, description="Terms in all of a job's expressions")
    replications: int = Field(100_000_000, le=2**29, description="A job's budget")
    data: int = Field(1_000_000, description="Earlier runs in a job's data and reuse")
    tried: int = Field(1_000_000, le=2**24, description="Runs in all of a job's tries")
    outputs: int = Field(1_000, description="Outputs of one run; each element counts")
    batch: int = Field(10_000, description="Runs in one ask, tell, heartbeat or release")


DEFAULT_LIMITS = Limits()
# For a job that was accepted: it runs to its end, even if the limits have been lowered since.
UNLIMITED = Limits().model_copy(update=dict.fromkeys(Limits.model_fields, sys.maxsize))


def over(name: str, found: int, limit: int) -> str:
    return f'{found:,} is over the "{name}" limit of {limit:,}.'
