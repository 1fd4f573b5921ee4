"""The curve method: least squares of E|Σ_t| on the windows' determinants, as in the paper."""
