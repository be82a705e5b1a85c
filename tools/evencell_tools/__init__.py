"""The `evencell` command."""

import evencell_moved  # noqa: F401  (keeps released import paths working)
