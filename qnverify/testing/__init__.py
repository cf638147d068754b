"""Hypothesis strategies and assertions for other projects' test suites; see docs/testing.md."""

from qnverify.checking.identities.catalogue import CATALOGUE
from qnverify.checking.identities.identity import Identity, Precondition, identity
from qnverify.checking.strategies import networks, probability_rows, rate_lists, routings, stations, times
from qnverify.formats.protocol import flat_arrays
from qnverify.testing.assertions import assert_identities, assert_identity, assert_matches

__all__ = [
    "CATALOGUE",
    "Identity",
    "Precondition",
    "assert_identities",
    "assert_identity",
    "assert_matches",
    "flat_arrays",
    "identity",
    "networks",
    "probability_rows",
    "rate_lists",
    "routings",
    "stations",
    "times",
]
