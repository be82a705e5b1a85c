import pytest

from evencell_sim.files.board import load_board
from evencell_sim.files.catalog import shipped


@pytest.fixture
def changed(tmp_path):
    """A user's copy of a shipped board, with each old text replaced by the one after it."""

    def load(name, *texts):
        text = shipped("board")[name].read_text()
        for old, new in zip(texts[::2], texts[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "mine.toml").write_text(text)
        return load_board(tmp_path / "mine.toml")

    return load
