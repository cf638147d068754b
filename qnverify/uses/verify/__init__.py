"""`verify`: run algorithms in arithmetics, and grade each run against a reference."""
