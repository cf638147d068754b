"""G and the means as coefficients of the generating function, by the trapezoid rule on a torus.

    H(z) = exp(sum_r Z_r z_r) prod_i F_i(rho_i),     rho_i = sum_r D_ir z_r / (the last rate of i)
    F(rho) = P(rho) / (1 - rho)

`design` chooses the torus in floats, `job` sums over it, and `bounds` says what that sum omits.
"""
