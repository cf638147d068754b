"""What users come for: verify, check, audit, identities and vectors."""
