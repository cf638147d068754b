"""`audit`: search for the failures of someone else's solver."""
