"""What is true, and how far a number is from it."""
