"""Calls in R."""

import json
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy

from qnverify.solvers.calls import Call
from qnverify.solvers.languages.base import Filled, Source, Values, by_place_or_keyword
from qnverify.solvers.languages.bridge import SCRIPTS, BridgedLanguage, BridgedSource, comment_above
from qnverify.solvers.routines import Parameter, Routine

_DEFAULTS = {"NULL": "None", "NA": "None", "Inf": "inf", "TRUE": "True", "FALSE": "False"}


class R(BridgedLanguage):
    name = "r"
    suffixes = (".r",)
    absolute_rates = "rates * service_rates"
    programs = ("Rscript",)
    install = "install R; on Debian or Ubuntu: apt-get install r-base-core"
    tokens = re.compile(r"""#.*|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|[\w.]+|[\s\S]""")

    def load(self, call: Call) -> Source:
        return _RSource(self, call)

    def command(self, program: str) -> list[str]:
        return [program, "--no-init-file", str(SCRIPTS / "bridge.R")]

    def lead(self, name: str, before: str, after: str, brackets: Sequence[str]) -> str | None:
        return None if before in ("$", "@") or after.startswith("(") else ""

    def literal(self, value: Any) -> str:
        return _written(value, repr)

    def exact(self, value: Any) -> str:
        """R may round a decimal twice, so a number goes as a whole one times a power of two."""

        def binary(number: float) -> str:
            fraction, exponent = math.frexp(number)
            # Either half of the exponent is within the range, even for a subnormal number.
            half = (exponent - 53) // 2
            return f"{int(fraction * 2**53)}*2^{half}*2^{exponent - 53 - half}"

        return _written(value, binary)

    def program(self, code: str, values: Values) -> str:
        assignments = [f"{name} <- {self.exact(value)}" for name, value in values.items()]
        return "\n".join([*assignments, code])

    def transposed(self, name: str) -> str:
        return f"t({name})"

    def invocation(self, routine: Routine, filled: Filled) -> str:
        return f"{routine.name}({by_place_or_keyword(filled, ' = ')})"


def _written(value: Any, number: Callable[[float], str]) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, list):
        return "Inf" if value == math.inf else number(value)
    array = numpy.array(value, object)
    order: Any = "C" if array.ndim == 2 else "F"
    vector = f"c({', '.join(_written(entry, number) for entry in array.ravel(order))})"
    if array.ndim == 2:
        return f"matrix({vector}, {len(array)}, byrow = TRUE)"
    return vector if array.ndim == 1 else f"array({vector}, c{array.shape})"


class _RSource(BridgedSource):
    def loading(self) -> str:
        if self.is_file:
            return f"source({_written(self.call.path, repr)}, keep.source = TRUE); 0"
        return f"library({_written(self.call.source, repr)}, character.only = TRUE); 0"

    def routines(self, name: str | None) -> list[Routine]:
        home = ".GlobalEnv" if self.is_file else f"package:{self.call.source}"
        text = self.text()
        found = []
        for own, formals in self.evaluate(f"qnverify_formals({_written(home, repr)})") or ():
            definition = re.search(rf"^\s*?{re.escape(own)}\s*(?:<-|=)\s*function", text, re.M)
            parameters = [
                Parameter(key, _DEFAULTS.get(default, default), "keyword")
                if default
                else Parameter(key)
                for key, default in (formals or {}).items()
                if key != "..."
            ]
            doc = comment_above(text, definition.end(), "#") if definition else ""
            found.append(Routine(own, self.call.source, _after_an_optional(parameters), doc))
        return [routine for routine in found if name in (None, routine.name)]


def _after_an_optional(parameters: list[Parameter]) -> tuple[Parameter, ...]:
    """In R a required parameter may follow an optional one, and must then go by its name."""
    found: list[Parameter] = []
    for parameter in parameters:
        is_named = any(earlier.passing == "keyword" for earlier in found)
        found.append(
            Parameter(parameter.name, parameter.default, "keyword") if is_named else parameter
        )
    return tuple(found)
