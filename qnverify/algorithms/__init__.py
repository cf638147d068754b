"""The recurrences, each written once over an arithmetic, with its count of work beside it."""
