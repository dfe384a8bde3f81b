from contextlib import ExitStack

import pytest

from tests.workers.deployment import Deployment


@pytest.fixture(scope="session")
def deployment(installed):
    """A test that harms it mends it too."""
    with ExitStack() as stack:
        yield installed(stack.enter_context, Deployment())
