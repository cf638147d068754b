"""The tree convolution algorithm of Lam and Lien (1982)."""
