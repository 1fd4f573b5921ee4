"""The dynamic method: a model started afresh on every date from a filtered state."""
