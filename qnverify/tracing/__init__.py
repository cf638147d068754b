"""A user's unchanged Python and NumPy code, run on other numbers.

`rewriting` compiles a copy of each function as it is called, `stand_ins` has NumPy and `math` for our numbers, and
`numbers` notices when a value drops back to a float. The user's modules are never written to.
"""
