"""The `evencell` command."""
