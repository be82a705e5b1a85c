"""Battery-management firmware for active cell balancing. Start reading at bms.py."""

import sys

if sys.implementation.name != "micropython":
    import evencell_moved  # noqa: F401  (keeps released import paths working)

__version__ = "0.1.0"
