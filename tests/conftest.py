import os

import pytest
from cases import small_puts, solve
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def puts_solver():
    """The default network on three puts and ten steps. Tests must not change it."""
    return solve(small_puts(3, names=["a", "b", "c"]))
