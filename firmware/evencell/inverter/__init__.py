"""What an inverter is told: its limits, and the CAN frames that carry them."""
