"""The MSCCC station and the MULTIBUS algorithm of Le Boudec (1986)."""
