"""The `.qn` files of mp_pfqn: a stream of numbers, with no names and no visits.

In order, a file holds the number of classes, their populations, their think times, the number of
stations, and for each station a multiplicity and its demands. `LAMBDA` with the arrival rates and
`MU` with a row of rates for each station may follow.
"""

OPEN = -1
"""The population that marks a class as open."""
