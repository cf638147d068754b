"""The layout of residues, which the planner needs without loading a compiler."""

LANES = 16
"""Primes that are carried together: 64 bytes, a cache line and the widest vector."""
PRIME_LIMIT = 2**30
"""Every prime is below this, so that a sum of several products fits in 64 bits."""
