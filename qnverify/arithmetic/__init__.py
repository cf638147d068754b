"""What a number is: one small protocol in `base`, the array primitives in `arrays`, and one module for each kind."""
