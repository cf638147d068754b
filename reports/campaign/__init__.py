"""Generated models put to every exact algorithm and engine, with each answer held against an oracle."""
