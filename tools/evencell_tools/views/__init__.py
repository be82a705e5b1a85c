"""What a person reads: terminal text, reports, plots and wiring pages."""
