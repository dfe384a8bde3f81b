"""Coverage-guided fuzzing of expressions, from text to a value. It needs Atheris installed.

python -m benchmarks.fuzz_expressions -max_total_time=120
"""

import sys

import atheris

with atheris.instrument_imports(include=["simsift"]):
    from benchmarks.expressions import TOKENS, is_taken


def try_one(data: bytes) -> None:
    # A byte above 127 stands for a whole token, so that the fuzzer soon gets past the parser.
    is_taken("".join(TOKENS[b % len(TOKENS)] if b > 127 else chr(b) for b in data))


if __name__ == "__main__":
    atheris.Setup([*sys.argv, "-max_len=40"], try_one)
    atheris.Fuzz()
