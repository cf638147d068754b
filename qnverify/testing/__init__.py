"""Hypothesis strategies and assertions for other projects' test suites; see docs/testing.md."""

from qnverify.formats.protocol import flat_arrays
from qnverify.searching.strategies import (
    networks,
    probability_rows,
    rate_lists,
    routings,
    stations,
    times,
)
from qnverify.testing.assertions import assert_identities, assert_identity, assert_matches
from qnverify.uses.identities.catalogue import CATALOGUE
from qnverify.uses.identities.identity import Identity, Precondition, identity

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
