"""Every timing constant of the planner, in seconds on one core of an ordinary machine.

They only guide choices and refusals, and never change an answer. `python -m reports timings`
measures each of them again.
"""

LOADING = 0.7
"""Importing Numba and reading the compiled loops, once in a process."""

# Arrays

CALL = 1e-6
"""One operation on a short array."""
INDEX_BYTE = 2e-9
"""Building one byte of an array of indices."""

# One multiplication and one addition, inside an operation on arrays

ANY_OPERATION = 1e-6
"""For a user's own numbers, of which nothing is known."""
NATIVE_OPERATION = 3e-9
HALF_PRECISION_OPERATION = 1.5e-8
WIDE_OPERATION = 2.5e-7
LOGARITHM_OPERATION = 7e-7
SYMBOLIC_OPERATION = 2e-5
NATIVE_SLOWDOWN = 1.6
"""A factor for a whole job: native numbers wait for memory, and are slow where subnormal."""


def multiprecision_operation(digits: int) -> float:
    return float(2.5e-6 + 4e-11 * digits**1.5)


def ball_operation(bits: float) -> float:
    return float(3e-7 + 1e-11 * bits**1.5)


def long_ball_surcharge(bits: float) -> float:
    """For balls whose precision has had to grow to `bits`."""
    return float(1e-9 * (bits / 128) ** 1.6)


def rational_operation(bits: float) -> float:
    """In lowest terms. The gcds dominate, and GMP has three methods for them."""
    limbs = bits / 64
    short = 2.5e-7 * limbs + 1.5e-9 * limbs**2
    medium = 3.5e-8 * limbs**1.55
    long = 1.2e-6 * limbs**1.2 + 1e-3
    return float(3.5e-7 + min(short, medium, long))


def python_integer_operation(bits: float) -> float:
    """By a one-word factor, in a table whose entries grow to `bits`."""
    return 5e-8 + 4e-11 * bits


def gmp_integer_operation(bits: float) -> float:
    """As `python_integer_operation`."""
    return 1e-7 + 1.8e-11 * bits


def integer_product(bits: float) -> float:
    """Of two integers of this length."""
    limbs = max(bits / 64, 1)
    return float(1e-8 + min(2.2e-9 * limbs**1.5, 2.5e-7 * limbs))


# One number of a result, beyond its arithmetic

ROUNDED_RESULT = 2e-6
EXACT_MEAN = 1e-5
EXACT_PROBABILITY = 3e-6

# Residues, for one batch of primes

RESIDUE_OPERATION = 5e-9
RESIDUE_PRODUCT = 1e-8
"""The surcharge where neither factor is a mere parameter."""
RESIDUE_CALLS = {"plain": 3.5, "with rates": 8, "with inverses": 14}
"""How many times a `CALL` one operation on residues takes."""


def residue_primes(batches: int) -> float:
    """Finding so many batches of primes, and the way back from them."""
    return batches * (5e-4 + 1e-6 * batches)


# Compiled floats with a wide exponent

COMPILED_WIDE_OPERATION = 7e-9
COMPILED_WIDE_CALLS = 4
"""How many times a `CALL` one operation on them takes."""

# The sum over a torus

TORUS_OPERATION = {1: 2e-10, 2: 1.3e-9, 3: 6e-9}
"""One real operation of the compiled loop, by the words of a number."""
TORUS_ENTRY = 4e-5
SINGLE_NUMBER = 5e-7
"""One operation on an element outside an array."""


def torus_operation(operation: float, bits: float) -> float:
    """One real operation where the loop is not compiled, and the sum needs so many bits."""
    return 0.4 * (operation + ball_operation(bits) - ball_operation(0))


# A sparse step that is taken many times

INTEGER_JOB_SLOWDOWN = 1.3
"""A factor for a whole job of such steps."""
INTEGER_CALLS = 1.5
"""How many times a `CALL` one operation on scaled integers takes."""


def stepping(steps: int, terms: int, bits: float) -> float:
    """One step at a time, on integers of this average length."""
    return steps * (1e-5 + terms * (5.5e-8 + 9e-12 * bits))


def splitting_setup(size: int) -> float:
    """Building the matrix of a step on `size` cells."""
    return 1e-3 + 2e-6 * size**3


def splitting(steps: int, size: int, bits: float, growth: float) -> float:
    """By a product tree of matrices whose entries gain `growth` bits a step.

    The state has `size` cells, of `bits` at the start.
    """
    levels = max(steps // 2, 1).bit_length() - 1
    tree = sum(
        steps / 2 ** (level + 1) * integer_product(growth * 2**level) for level in range(levels)
    )
    leaves = steps * (1.5e-6 + 1e-8 * size**2)
    applying = 3 * size**2 * integer_product(bits + growth * steps / 2)
    return 3e-4 + leaves + size**3 * (tree + 1e-6) + applying


def ball_stepping(steps: int, size: int, single_steps: int, operations: int) -> float:
    """In balls of 30 digits: `steps` as small matrix products, and the work around them."""
    return (1e-6 + 3e-8 * size) * steps + 2e-5 * single_steps + 4e-7 * operations


BALL_STEPPING_OPERATION = 3.2e-7
"""The `ball_operation` at which `ball_stepping` holds."""

# Trees of merges

TREE_OPERATION = 4e-7
"""One multiplication on the way up, with its share of the way down."""


def planting_trial(leaf_entries: int, carried_entries: int) -> float:
    """Growing one tree, by the entries of the leaves' index sets and of all the nodes'."""
    return 2e-5 * leaf_entries + 4e-6 * carried_entries


def least_tree(leaf_sizes: list[int], *, is_native: bool) -> float:
    """Any tree must be planted, fills each leaf's array, and has some calls to make for it."""
    cell = 1e-8 if is_native else 2e-7
    return 1e-3 + sum(3e-4 + size * cell for size in leaf_sizes)


# Visit ratios


def traffic_equations(stations: int) -> float:
    """Solving a dense routing exactly."""
    return 4.0 * (stations / 1000) ** 3


# Open load


def folding_step(bits: float) -> float:
    """One term of Horner's rule on scaled integers."""
    return 3e-7 + 1e-10 * bits


# The oracles, which use Python's fractions


def oracle_step(bits: float) -> float:
    """One operation, with its gcd."""
    return float(3e-6 + 4e-8 * (bits / 100) ** 1.8)


def oracle_elimination(unknowns: int) -> float:
    return unknowns**3 * 4e-6


def markov_chain(states: int, bits: float) -> float:
    return states * (100 * oracle_step(bits) + 1e-8 * states)


MARKOV_STATE_AT_WORST = 1e-3
"""Its time is the hardest to foresee."""


def truncated_sums(states: int, bits: float) -> float:
    """Python's gcd is quadratic."""
    return states * bits**2 * 5e-11


def fingerprint(cells: float, calls: float, digits: int | None) -> float:
    """Modulo about three primes, or in balls of `digits`."""
    if digits is None:
        return 3 * (5e-9 * cells + 4e-6 * calls)
    return float((2.5e-7 + 1e-10 * digits**1.5) * cells + 4e-6 * calls)
