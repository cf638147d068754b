"""Definitions by brute force, against which qnverify's algorithms are held.

They take a valid model in its file form, work out their own visit ratios, and import nothing from qnverify.
Each `solve` returns the result form with a `Fraction` for every number.
"""
