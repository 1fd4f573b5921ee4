"""The expected leg of a swap, by a formula or by simulation."""
