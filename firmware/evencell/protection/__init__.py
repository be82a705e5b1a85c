"""The table of faults, what runs it, and the pack's switches."""
