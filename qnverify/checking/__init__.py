"""What is right: the reference, grading, verify, check, audit, identities and vectors."""
