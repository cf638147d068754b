"""A JMVA file as a network, and as one more for each step of its what-if sweep."""

import warnings
from fractions import Fraction
from functools import cached_property
from typing import Any

from qnverify.formats.files import naming
from qnverify.formats.jmva.elements import attribute, child, counted_children, parse_xml
from qnverify.formats.jmva.parameters import read_parameters
from qnverify.formats.jmva.sweeps import Sweep, bind_variables
from qnverify.formats.rows import given_row
from qnverify.model.editing import without
from qnverify.model.fields import read_count
from qnverify.model.network import Network, Source
from qnverify.model.numbers import short_text
from qnverify.model.reading import MAX_COUNT, MAX_PARTS
from qnverify.running.errors import InputError, ModelWarning, listed, quoted

_LONGEST_TITLE = 200


class JmvaFile:
    """The contents of a JMVA file, or of a JABA file with the `population` that it lacks.

    Attributes
    ----------
    root
        The `<model>` element, which also holds any stored results.
    class_names
        In the file's order, with those of classes that are left out of the network.
    network
        The base model.
    """

    def __init__(self, text: str, population: Any = None, *, is_jaba: bool = False) -> None:
        self._is_jaba = is_jaba
        self.root = parse_xml(text)
        parameters = child(self.root, "parameters", "<model>")
        self._classes = counted_children(parameters, "classes")
        self._stations = counted_children(parameters, "stations")
        self.class_names = [attribute(element, "name") for element in self._classes]
        self._take_populations(population)
        self._sweeps = [
            Sweep(element, self._classes, self._stations) for element in self.root.findall("whatif")
        ]
        self.network = _network(self._model(None))

    def _take_populations(self, population: Any) -> None:
        """JABA bounds a model at any population, so its files have none, or zeros."""
        closed = [element for element in self._classes if element.tag == "closedclass"]
        names = [attribute(element, "name") for element in closed]
        has_none = all(not element.get("population", "").strip("0.") for element in closed)
        is_jaba = self.root.get("jaba", "").lower() == "true" or self._is_jaba
        if population is not None and not is_jaba:
            raise InputError(
                "--population belongs to a table of demands or a JABA file, "
                "and this model has its own"
            )
        counts = given_row(population, names, "--population")
        for name, element in zip(names, closed, strict=True):
            if name in counts:
                count = read_count(counts[name], f"--population, {quoted(name)}", 0, MAX_COUNT)
                element.set("population", str(count))
            elif is_jaba and has_none:
                example = ",".join("1" for _ in names[:8])
                raise InputError(
                    f"a JABA file has no population for {quoted(name)}; give --population {example}"
                )

    @cached_property
    def sweep_values(self) -> list[Fraction]:
        """The values of the first what-if, which is the one that JMVA uses. One is no sweep."""
        if not self._sweeps:
            return []
        values = self._sweeps[0].values(bind_variables(self._sweeps, None))
        if len(values) > MAX_PARTS:
            raise InputError(
                f"<whatIf>: {len(values):,} steps are beyond the limit of {MAX_PARTS:,}"
            )
        return values if len(values) > 1 else []

    def step(self, value: Fraction | None) -> Network:
        """The model at one value of the sweep, or the base model for `None`."""
        if value is None:
            return self.network
        sweep = self._sweeps[0]
        with naming(f"<whatIf> at {short_text(value)[:30]}"):
            sweep.require_known_kind()
            model = self._model(value)
            # Where the file has variables, they have already carried the value into the model.
            if not sweep.variable_names:
                sweep.apply(model, value, base=self.network)
            return _network(model)

    def _model(self, value: Fraction | None) -> dict[str, Any]:
        """A fresh file form of the model, with `value` for the variables of the first sweep."""
        variables = bind_variables(self._sweeps, value)
        model = read_parameters(
            self._classes, self._stations, variables, has_sweep=bool(self._sweeps)
        )
        title = " ".join(self.root.findtext("description", "").split())
        if len(title) > _LONGEST_TITLE:
            title = title[: _LONGEST_TITLE - 3] + "..."
        if title:
            model["name"] = title
        return model


def _network(model: dict[str, Any]) -> Network:
    """The network of a file form. An idle class is nowhere, so the others go on without it."""
    chains = model["chains"]
    idle = [chain["name"] for chain in chains if _is_idle(chain, model["stations"])]
    if 0 < len(idle) < len(chains):
        warnings.warn(
            f"left out, with no demand at any station: class {listed(idle)}",
            ModelWarning,
            stacklevel=2,
        )
        model = without(model, chains=idle)
    return Network.from_dict(model).written_as(Source(model, "the JMVA reader"))


def _is_idle(chain: dict[str, Any], stations: list[dict[str, Any]]) -> bool:
    """Whether a class visits no station, or has closed customers and no demand."""
    visits = chain["visits"]
    if not any(visits.values()):
        return True
    if not chain.get("population"):
        return False
    name = chain["name"]
    return not any(visits[station["name"]] * station["service_time"][name] for station in stations)
