import pytest

from .bench import Board


@pytest.fixture
def board():
    return Board()
