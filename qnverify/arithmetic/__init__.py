"""What a number is.

`base` has the protocol that an arithmetic follows, `arrays` the primitives that kernels compute
with, and `registry` the arithmetics by name. Each kind of number has a module of its own.
"""
