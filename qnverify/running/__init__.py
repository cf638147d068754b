"""Errors, the budget of time and memory, and child processes. It knows nothing of queues."""
