"""The files that `evencell new` writes."""
