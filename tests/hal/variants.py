"""Shipped boards, with some words of their files changed."""

from evencell_sim.files.catalog import shipped


def variant(name, folder, *changes):
    """The path of the new file. Each change is the old text and the new."""
    text = shipped("board")[name].read_text()
    for old, new in changes:
        assert old in text, f"{name} no longer says {old!r}"
        text = text.replace(old, new)
    (folder / "mine.toml").write_text(text)
    return str(folder / "mine.toml")
