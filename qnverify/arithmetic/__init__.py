"""What a number is: one small protocol in `base`, and one module for each kind."""
