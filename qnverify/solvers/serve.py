"""The solver's process, which answers for a call in any language.

| In a request | Meaning                                                                        |
|--------------|--------------------------------------------------------------------------------|
| `code`       | The call, in the greeting's source or in `source`                              |
| `values`     | By our names                                                                   |
| `returns`    | The words of `--returns`, for a model whose stations and chains are `shape`    |
| `lists`      | The call gets lists in place of arrays                                         |
| `arithmetic` | It runs on other numbers, and the reply has `trace`                            |
| `wanted`     | In place of numbers: `lines`, `constants`, `spellings`, `routines` or `layout` |

A reply with `is_spent` says that this process must not be asked again.
"""

import base64
import json
import linecache
import os
import pickle
import sys
from dataclasses import asdict, replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any


def _plain(value: Any) -> Any:
    """For what JSON lacks: NumPy's arrays and numbers, fractions, decimals, a `Solution`."""
    for method in ("tolist", "to_dict"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, Fraction | Decimal) or hasattr(value, "_mpf_"):
        return str(value)
    return float(value) if hasattr(value, "__float__") else f"a {type(value).__name__}"


def _reply(runner: Any, request: dict[str, Any]) -> dict[str, Any]:
    wanted = request.get("wanted")
    if wanted is None and "arithmetic" not in request:
        return dict(runner.reply())
    if wanted in ("routines", "constants", "spellings", "layout"):
        # As text of its own, in which the numbers stay numbers.
        return {"found": json.dumps(_found(runner, request))}
    from qnverify.running.isolation import can_fork, interruptibly
    from qnverify.solvers.remarks import failure
    from qnverify.tracing.running import lines_run, run_traced

    def traced() -> dict[str, Any]:
        if wanted == "lines":
            return {"found": json.dumps(lines_run(runner.reply))}
        return run_traced(runner.reply, request["arithmetic"], partial(failure, runner=runner))

    # Nothing of one run may be left in the user's caches for the next.
    return interruptibly(traced) if can_fork() else {**traced(), "is_spent": True}


def _found(runner: Any, request: dict[str, Any]) -> Any:
    match request["wanted"]:
        case "routines":
            return list(map(asdict, runner.source.routines(runner.code or None)))
        case "constants":
            return runner.source.constants(runner.code)
        case "spellings":
            return runner.spellings()
    from qnverify.solvers.reading.layouts import layout

    return layout(runner.walker, request["methods"])


class _Server:
    """The greeting's source, and any other that a request names."""

    def __init__(self, call: Any) -> None:
        self._call = call
        self._sources: dict[str, Any] = {}

    def source(self, name: str) -> Any:
        from qnverify.solvers.languages.registry import LANGUAGES

        if name not in self._sources:
            language = LANGUAGES[self._call.language]
            self._sources[name] = language.load(replace(self._call, source=name))
        return self._sources[name]

    def answer(self, request: dict[str, Any]) -> str:
        from qnverify.solvers.remarks import failure, overheard
        from qnverify.solvers.runner import Runner

        identifier = request["id"]
        remarks: dict[str, str] = {}
        runner = Runner(self.source(request.get("source", self._call.source)), request)
        try:
            with overheard(remarks):
                reply = _reply(runner, request)
            return json.dumps({"id": identifier, **remarks, **reply}, default=_plain)
        except Exception as error:
            return json.dumps({"id": identifier, **remarks, **failure(error, runner)})


def _problem(error: BaseException, greeting: dict[str, Any]) -> str:
    from qnverify.solvers.paths import UsageError

    problem = str(error)
    if isinstance(error, SystemExit):
        problem = f"it exits while it loads, with {error.code!r}"
    elif isinstance(error, EOFError):
        problem = "it asks for input while it loads; put that under if __name__ == '__main__'"
    elif isinstance(error, OSError) and error.filename:
        problem = f"{error.strerror}: {error.filename}"
    if not isinstance(error, UsageError):
        problem = f"cannot load {greeting['name']}: {problem}"
    return "; ".join(filter(None, (problem, greeting["advice"])))


def main() -> None:
    # What the code prints or reads must not touch the protocol's channels.
    replies = os.fdopen(os.dup(1), "w")
    requests = os.fdopen(os.dup(0))
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.set_int_max_str_digits(0)
    os.environ.setdefault("MPLBACKEND", "agg")  # A script's plot must not wait to be closed.
    greeting = json.loads(requests.readline())
    sys.path[:0] = greeting["path"]
    # A notebook's cells are in no file.
    for name, lines in greeting["sources"].items():
        linecache.cache[name] = (0, None, lines, name)
    try:
        call = pickle.loads(base64.b64decode(greeting["pickled"]))
        server = _Server(call)
        server.source(call.source).prepare(call.code)
    except (Exception, SystemExit) as error:
        print(json.dumps({"problem": _problem(error, greeting)}), file=replies, flush=True)
        return
    print("{}", file=replies, flush=True)
    for line in requests:
        print(server.answer(json.loads(line)), file=replies, flush=True)


if __name__ == "__main__":
    main()
