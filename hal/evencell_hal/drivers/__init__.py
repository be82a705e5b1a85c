"""Chip drivers. Each takes its bus, and allocates nothing once it is built."""
