"""Terms, the swap that they resolve to, and its value under a model."""
