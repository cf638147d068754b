"""Taking one sparse step many times, in the way that suits the numbers."""
