from tests.problem.audible import audible_numerics  # noqa: F401
