"""How to call someone's routine, and what comes back: proposed by names, settled by experiment."""
