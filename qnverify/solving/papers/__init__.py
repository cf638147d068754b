"""The papers' own quantities, each by the route that its paper takes."""
