"""A module for each command, with `add_flags`, `run` and an `EXAMPLE` of its arguments.

A module's docstring is the command's summary in `--help`. Imports are late, to keep start-up short.
"""
