"""All the built-in identities, by name."""

from collections.abc import Iterable
from dataclasses import replace

from qnverify.running.errors import unknown
from qnverify.uses.identities import balance, general, multibus, recal, tree
from qnverify.uses.identities.identity import Identity, Precondition

_WITH_FEATURES = ("littles-law", "conservation", "relabelling", "carried-load")
"""The others are stated for chains of one class that lose nobody."""
_PLAIN = Precondition(
    "no chain has classes or a max_population",
    lambda n: not any(chain.classes or chain.max_population for chain in n.chains),
    structural=True,
)
CATALOGUE: dict[str, Identity] = {
    value.name: value
    if value.name in _WITH_FEATURES
    else replace(value, preconditions=(_PLAIN, *value.preconditions))
    for module in (recal, tree, multibus, balance, general)
    for value in vars(module).values()
    if isinstance(value, Identity)
}


def select(only: Iterable[str | Identity] | str | Identity | None) -> list[Identity]:
    """A name that is not an identity's own selects those that it begins, as `recal` or `recal-theorem-3` do."""
    chosen: dict[str, Identity] = {}
    for wanted in [only] if isinstance(only, str | Identity) else only or CATALOGUE:
        if isinstance(wanted, Identity):
            chosen[wanted.name] = wanted
            continue
        plain = wanted.strip().lower().replace("_", "-")
        names = (
            [plain]
            if plain in CATALOGUE
            else [name for name in CATALOGUE if plain and name.startswith(plain)]
        )
        if not names:
            raise unknown("identity", wanted, CATALOGUE)
        chosen |= {name: CATALOGUE[name] for name in names}
    return list(chosen.values())
