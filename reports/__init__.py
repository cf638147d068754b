"""The benchmarks and studies, and their current output. Run `python -m reports --help`."""
