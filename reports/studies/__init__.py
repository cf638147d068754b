"""Studies made with the public API."""
