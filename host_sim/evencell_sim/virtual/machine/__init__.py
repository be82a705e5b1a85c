"""A simulated microcontroller, on which a board's own boot.py and main.py run unchanged."""
