"""Asking for runs and judging them: requests, observations, noise, allocation and feasibility."""

from simsift.solvers.sampling.observations import Observations, difference
from simsift.solvers.sampling.requests import Await, Iteration, Sample, Submit

__all__ = ["Await", "Iteration", "Observations", "Sample", "Submit", "difference"]
