"""Text to and from models and results: JSON, TOML, JMVA, .qn and CSV."""
