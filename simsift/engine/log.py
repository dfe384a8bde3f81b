"""All that passed between an engine and its simulators, for a job that is stored afterwards."""

from dataclasses import dataclass, field

from simsift.engine.engine import Engine
from simsift.engine.rounds import Results, Round
from simsift.stats.samples import Ints


@dataclass
class Log:
    engine: Engine
    rounds: list[Round] = field(default_factory=list)
    told: list[tuple[Ints, Results, bool]] = field(default_factory=list)
    """Runs' ids, their results, and whether those came too late for the engine."""
