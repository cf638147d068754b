"""The solver's process, which speaks the audit protocol for a Python function or a ready target.

Beside the protocol's keys, a request may have these.

| Key          | Meaning                                                             |
|--------------|---------------------------------------------------------------------|
| `lists`      | The function gets lists in place of arrays                          |
| `arithmetic` | It runs on other numbers, and the reply has `trace`                 |
| `wanted`     | `lines` for the lines that it runs, or `constants` for its numbers  |
"""

import base64
import json
import linecache
import os
import pickle
import sys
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


def _reply(solver: Any, request: dict[str, Any]) -> dict[str, Any]:
    from qnverify.solvers.remarks import failure

    wanted = request.pop("wanted", None)
    arithmetic = request.pop("arithmetic", None)
    work = partial(solver._reply, request, as_lists=request.pop("lists", False))
    if wanted == "constants":
        from qnverify.solvers.constants import constants_of_function

        return {"constants": constants_of_function(solver._loaded)}
    if wanted is None and arithmetic is None:
        return dict(work())
    from qnverify.running.isolation import interruptibly
    from qnverify.tracing.running import lines_run, run_traced

    # In a fork, so that nothing of one run is left in the user's caches for the next.
    if wanted == "lines":
        return {"lines": interruptibly(partial(lines_run, work))}
    on_error = partial(failure, function=solver._loaded, request=request)
    return interruptibly(partial(run_traced, work, arithmetic, on_error))


def _answer(solver: Any, request: dict[str, Any]) -> str:
    from qnverify.solvers.remarks import failure, overheard

    identifier = request["id"]
    remarks: dict[str, str] = {}
    try:
        with overheard(remarks):
            reply = _reply(solver, request)
        return json.dumps({"id": identifier, **remarks, **reply}, default=_plain)
    except Exception as error:
        return json.dumps({"id": identifier, **remarks, **failure(error, solver._loaded, request)})


def main() -> None:
    # What the function prints must not reach the protocol's channel.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.set_int_max_str_digits(0)
    greeting = json.loads(sys.stdin.readline())
    sys.path[:0] = greeting["path"]
    # A notebook's cells are in no file.
    for name, lines in greeting["sources"].items():
        linecache.cache[name] = (0, None, lines, name)
    from qnverify.solvers.functions import UsageError

    try:
        solver = pickle.loads(base64.b64decode(greeting["pickled"]))
        solver._loaded  # noqa: B018
    except Exception as error:
        problem = str(error)
        if not isinstance(error, UsageError):
            problem = f"cannot load {greeting['name']}: {problem}"
        print(json.dumps({"problem": problem}), file=replies, flush=True)
        return
    print("{}", file=replies, flush=True)
    for line in sys.stdin:
        print(_answer(solver, json.loads(line)), file=replies, flush=True)


if __name__ == "__main__":
    main()
