"""From an option chain to clean quotes, forwards and replicated variance. It knows no model."""
