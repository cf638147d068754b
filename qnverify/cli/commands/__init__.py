"""A module for each command, with `add_flags` and `run`. Imports are late, to keep start-up short."""
