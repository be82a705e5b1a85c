from contextlib import closing

import pytest

from hal.bq76952.front_end import BQ
from rigs import Board


@pytest.fixture
def board():
    with closing(Board(BQ)) as running:
        yield running
