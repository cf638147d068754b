"""A user's unchanged Python and NumPy code, run on other numbers.

`rewriting` compiles a copy of each function as it is called, `stand_ins` and `scipy_stand_ins` have the libraries for
our numbers, and `numbers` notices when a value drops back to a float. The user's modules are never written to.
"""
