"""Plan, price, limit and run a job; from its sums to the measures."""
