"""Risk-neutral fits to option quotes."""
