"""One module for each algorithm, written once over an arithmetic, each with its cost."""
