"""Work on a running board: flashing, testing, calibrating and logging."""
