"""Other people's solvers: how they are named, called, and kept in a process of their own."""
