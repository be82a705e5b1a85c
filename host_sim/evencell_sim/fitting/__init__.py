"""Turns laboratory logs into a cell file."""
