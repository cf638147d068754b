"""Generated models put to every exact algorithm and engine, and compared with an oracle."""
