"""The simulated pack and all that is joined to it, and the judge of what the pins do."""
