"""Small solvers, right and faulty, on which the audit itself is measured."""
