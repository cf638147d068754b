"""What a network is: stations, chains, routing, solutions and errors."""
