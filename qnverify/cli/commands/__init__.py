"""A module for each command, with `add_flags` and `run`. Renderers are imported late, to keep start-up short."""
