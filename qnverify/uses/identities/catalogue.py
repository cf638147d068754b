"""All the built-in identities, by name."""

from collections.abc import Iterable
from dataclasses import replace

from qnverify.running.errors import unknown
from qnverify.uses.identities import balance, general, multibus, recal, tree
from qnverify.uses.identities.identity import Identity, Precondition

_FOR_ANY_CHAINS = ("littles-law", "conservation", "relabelling", "carried-load")
"""The identities that allow classes and a `max_population`. The others require `_PLAIN_CHAINS`."""
_PLAIN_CHAINS = Precondition(
    "no chain has classes or a max_population",
    lambda network: not any(chain.classes or chain.max_population for chain in network.chains),
    structural=True,
)


def _built_in() -> dict[str, Identity]:
    """Every identity that the modules define, in the order in which they define them."""
    catalogue = {}
    for module in (recal, tree, multibus, balance, general):
        defined = [value for value in vars(module).values() if isinstance(value, Identity)]
        for identity in defined:
            if identity.name not in _FOR_ANY_CHAINS:
                identity = replace(identity, preconditions=(_PLAIN_CHAINS, *identity.preconditions))
            catalogue[identity.name] = identity
    return catalogue


CATALOGUE: dict[str, Identity] = _built_in()


def select(only: Iterable[str | Identity] | str | Identity | None) -> list[Identity]:
    """The identities that `only` gives or names, each once. By default, the whole catalogue."""
    if isinstance(only, str | Identity):
        only = [only]
    chosen: dict[str, Identity] = {}
    for wanted in only or CATALOGUE:
        if isinstance(wanted, Identity):
            chosen[wanted.name] = wanted
        else:
            chosen |= {name: CATALOGUE[name] for name in _names_matching(wanted)}
    return list(chosen.values())


def _names_matching(wanted: str) -> list[str]:
    """The identity of this name, or else all that begin with it, as with `recal-theorem-3`."""
    plain = wanted.strip().lower().replace("_", "-")
    if plain in CATALOGUE:
        return [plain]
    names = [name for name in CATALOGUE if name.startswith(plain)]
    if not plain or not names:
        raise unknown("identity", wanted, CATALOGUE)
    return names
