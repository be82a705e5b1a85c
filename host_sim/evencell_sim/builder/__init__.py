"""Makes what goes onto a board: its configuration, and its files."""
