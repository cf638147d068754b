"""`Solver`: someone's code, with as much as they say of its parameters and of what it returns."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

from qnverify.model.vocabulary import OUR_NAMES, parameter_meant
from qnverify.running.errors import InputError, quoted, suggestion, unknown
from qnverify.solvers.calls import Call, name_of
from qnverify.solvers.languages.registry import LANGUAGES
from qnverify.solvers.outputs import read_outputs, split_words
from qnverify.solvers.sight import Sight


def words_in(given: Iterable[str] | str | None, what: str) -> tuple[str, ...]:
    """Names from a list, or from text with commas."""
    words: list[Any]
    if isinstance(given, str):
        words = split_words(given)
    elif isinstance(given, Iterable):
        words = list(given)
    else:
        words = [given] if given else []
    if not all(isinstance(word, str) for word in words):
        raise InputError(f"{what}: expected a list of names, found {quoted(given)}")
    return tuple(word.strip() for word in words)


class Solver:
    """Code for `audit` or `verify`. What is not said of it is worked out, by names and experiment.

    Parameters
    ----------
    function
        A function or a class; or `"SOURCE:CODE"`, where the source is a file or a package, and the
        code is a routine's name or a call in our names, as in `"a.py:mva(demands, population)"`.
    takes
        What each parameter of the function is, in order, such as `"population,demands"`.
        docs/calls.md has the names.
    returns
        The measures that it returns, in order or by key, such as `"throughput,queue_length=Q"`.
    language
        That of the source: `python`, `octave`, `r` or `node`.

    >>> def one_queue(customers, demands):
    ...     return 1 / demands[0]
    >>> Solver(one_queue, takes="population,demands", returns="throughput").takes
    ('population', 'demands')
    """

    def __init__(
        self,
        function: Callable[..., Any] | str,
        takes: Iterable[str] | str | None = None,
        returns: Iterable[str] | str | None = None,
        *,
        language: str = "python",
    ) -> None:
        self.function = function
        self.takes = words_in(takes, "takes")
        self.returns = words_in(returns, "returns")
        if language not in LANGUAGES:
            raise unknown("language", language, LANGUAGES)
        if isinstance(function, str):
            self._call = Call.of(language, function)
        elif callable(function) and language == "python":
            module = getattr(function, "__module__", None) or ""
            self._call = Call(language, module, name_of(function), function)
        else:
            raise InputError(f"a solver is a function or its name, found {quoted(function)}")
        if not self._call.code:
            raise InputError(f"{language} {quoted(function)}: write SOURCE:FUNCTION or SOURCE:CODE")
        if self._call.routine is None:
            LANGUAGES[language].mentions(self._call.code)
        self._check_takes()
        read_outputs(self.returns)

    def _check_takes(self) -> None:
        if not self.takes:
            return
        if self._call.routine is None:
            raise InputError("takes: a call names its own arguments; leave --takes out")
        names = [word.removesuffix(".T") for word in self.takes]
        for name in names:
            if name not in OUR_NAMES:
                advice = suggestion(parameter_meant(name), OUR_NAMES)
                raise InputError(f"takes: unknown name {quoted(name)}; {advice}")
        measures = [output.measure for output in read_outputs(self.returns)]
        Sight(frozenset(names), frozenset(measures)).require_models("takes")

    def _bare(self) -> "Solver":
        """The same code, with nothing said of it."""
        bare = copy.copy(self)
        bare.takes = ()
        bare.returns = ()
        return bare

    @property
    def name(self) -> str:
        """The function's own name, without its module or file; or the code of a call."""
        if isinstance(self.function, str):
            return self._call.code
        return getattr(self.function, "__name__", "function")
