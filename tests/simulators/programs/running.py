"""One run of a real program."""

from pathlib import Path

from simsift import Command
from simsift.problem.outline import Slot
from simsift.simulators.command import CommandSimulator
from simsift.simulators.simulator import Run


def write(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def run(line, design=None, needed=("y",), timeout=None, slots=None, **options):
    design = design or {}
    slots = slots or dict.fromkeys(design, Slot())
    simulator = CommandSimulator(Command(line, **options), slots, needed, timeout)
    return simulator.run([Run(7, design, 99)])[0]


def read(files, needed=("wait",), **options):
    """The outcome of a program that writes these results files."""
    for name, content in files.items():
        write(f"written/{name}", content)
    line = ["cp", "-R", f"{Path('written').absolute()}/.", "."]
    return run(line, needed=needed, results=list(files), **options)
