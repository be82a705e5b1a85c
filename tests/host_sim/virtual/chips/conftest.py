import pytest

from .buses import Clock


@pytest.fixture
def clock():
    return Clock()
