"""All the built-in identities, by name."""

from collections.abc import Iterable
from dataclasses import replace

from qnverify.model.editing import by_visits
from qnverify.model.network import Network
from qnverify.running.errors import unknown
from qnverify.uses.identities import balance, general, multibus, recal, tree, waiting
from qnverify.uses.identities.identity import Identity, Precondition, Sides
from qnverify.uses.identities.lab import Lab, NotApplicableError, SolverLab

_FOR_ANY_CHAINS = ("littles-law", "conservation", "scaling", "relabelling", "carried-load")
"""With those of `waiting`, the identities that are stated for classes and bounds themselves."""
_NO_PATIENCE = Precondition(
    "no queue has a patience", lambda network: not network.impatient, structural=True
)


def _plain(network: Network) -> Network:
    """The network of the papers that has the same means: no classes, and bounded chains closed."""
    if not network.class_names and not network.source_names:
        return network
    without_classes = Network.from_dict(by_visits(network))
    return Network.from_dict(without_classes.reduced.to_dict())


def _on_plain_chains(identity: Identity) -> Identity:
    """An identity of plain chains, which takes any other network in its plain form."""

    def adapted(condition: Precondition) -> Precondition:
        return replace(condition, holds=lambda network: condition.holds(_plain(network)))

    def check(network: Network, lab: Lab) -> Sides:
        plain = _plain(network)
        if plain is not network and isinstance(lab, SolverLab):
            raise NotApplicableError("a user's solver is not given another kind of network")
        return identity.check(plain, lab)

    conditions = (_NO_PATIENCE, *map(adapted, identity.preconditions))
    return replace(identity, check=check, preconditions=conditions)


def _built_in() -> dict[str, Identity]:
    """Every identity that the modules define, in the order in which they define them."""
    catalogue = {}
    for module in (recal, tree, multibus, balance, general, waiting):
        defined = [value for value in vars(module).values() if isinstance(value, Identity)]
        for identity in defined:
            if identity.name not in _FOR_ANY_CHAINS and module is not waiting:
                identity = _on_plain_chains(identity)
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
        raise unknown("identity", wanted, CATALOGUE, command="identities --list")
    return names
