"""Battery-management firmware for active cell balancing. Start reading at bms.py."""

__version__ = "0.1.0"
