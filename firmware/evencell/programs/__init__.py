"""What a board runs: live on a pack, on the bench, or replaying a log."""
