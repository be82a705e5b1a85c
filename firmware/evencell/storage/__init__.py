"""Records that survive a reset, where they are kept, and when they are saved."""
