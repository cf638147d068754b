"""JMVA's XML."""
