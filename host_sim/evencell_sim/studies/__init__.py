"""What is made of many runs, or of one circuit held still."""
