"""The primitive `torus_sums`: a product of simple factors, summed over a grid of complex points."""
