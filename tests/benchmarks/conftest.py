import pytest


@pytest.fixture(autouse=True)
def nodes_of_their_real_size(fresh_pythons):
    """A forked node would hold every module of the package."""
