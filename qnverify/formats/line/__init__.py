"""LINE's JSON model format."""
