"""RECAL, the recursion by chain of Conway and Georganas (1985).

Its recurrence is in `recursion`.
"""
