"""Arguments in, one library call, rendering out."""
