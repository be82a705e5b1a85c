"""What no single reading shows: a dead channel, and a cell that loses charge."""
