"""Definitions by brute force, against which qnverify's algorithms are held.

They take a valid model as it was written, read its numbers, work out their own visit ratios and
measures, and import nothing from qnverify.

Every oracle starts from `reading`, `routing` and `model`, and ends in `results` and `waiting`.
Between them:

    enumeration           sums the product form over every state
    truncation            the same for open networks, with a bound on what it leaves out
    generating_function   multiplies the stations' series, with sympy
    markov_chain          solves the balance equations (`steps`, `dynamics`, `balance`)
    fingerprint           multiplies the series modulo primes or in balls
                          (`fields`, `power_series`, `factors`, `series_product`, `field_waiting`)
    tagged                follows one customer through the Markov chain, for service levels
    impatience            Erlang A in closed form, for the fingerprint
    laws                  checks a result against Little's law and the like
    printing              reads a printed number back

The subscripts are the same in the equations and in the code: i is the position of a station, r
that of a chain, and m that of a group at an MSCCC station. K is the vector of populations, D_r a
demand, and mu(n) the speed of a station with n customers.
"""
