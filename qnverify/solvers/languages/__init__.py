"""The languages that a solver may be written in: how a call is written, loaded and run in each."""
