"""Where models come from: families, strategies, shrinking and workers."""
