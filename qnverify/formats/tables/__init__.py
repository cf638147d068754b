"""Tables as people save them: of demands, which are models, and of results."""
