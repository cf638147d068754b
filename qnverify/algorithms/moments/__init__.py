"""A method of moments with no special cases, for large populations.

Its recurrence is in `recurrence`.
"""
