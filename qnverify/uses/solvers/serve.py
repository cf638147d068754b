"""Runs in the solver's process: speaks the audit protocol for a Python function or a ready target.

A request may also have `arithmetic`, to run the function on other numbers, and then its reply has `trace`.
"""

import base64
import json
import linecache
import os
import pickle
import sys
import traceback
import warnings
from decimal import Decimal
from fractions import Fraction
from typing import Any


def _plain(value: Any) -> Any:
    """For what JSON lacks: NumPy's arrays and numbers, fractions, decimals, a `Solution`."""
    for method in ("tolist", "to_dict"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, Fraction | Decimal) or hasattr(value, "_mpf_"):
        return str(value)
    return float(value) if hasattr(value, "__float__") else f"a {type(value).__name__}"


def _failure(error: Exception) -> dict[str, Any]:
    from qnverify.tracing.numbers import is_users
    from qnverify.uses.solvers.functions import UsageError

    if isinstance(error, UsageError):
        return {"usage": str(error)}
    lines = [f"{at.filename}:{at.lineno}" for at in traceback.extract_tb(error.__traceback__) if is_users(at.filename)]
    return {"error": f"{type(error).__name__}: {error}", "raised_at": lines[-1] if lines else None}


def _reply(solver: Any, request: dict[str, Any]) -> dict[str, Any]:
    if arithmetic := request.pop("arithmetic", None):
        from qnverify.model.isolation import interruptibly
        from qnverify.tracing.running import run_traced

        # In a fork, so that nothing of one run is left in the user's caches for the next.
        return interruptibly(lambda: run_traced(lambda *ways: solver._reply(request, *ways), arithmetic, _failure))
    return dict(solver._reply(request))


def _answer(solver: Any, request: dict[str, Any]) -> str:
    identifier = request["id"]
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            reply = _reply(solver, request)
        said = {"warning": str(caught[0].message)} if caught else {}
        return json.dumps({"id": identifier, **said, **reply}, default=_plain)
    except Exception as error:
        return json.dumps({"id": identifier, **_failure(error)})


def main() -> None:
    # What the function prints must not reach the protocol's channel.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.set_int_max_str_digits(0)
    greeting = json.loads(sys.stdin.readline())
    sys.path[:0] = greeting["path"]
    # A notebook's cells are in no file.
    linecache.cache.update({name: (0, None, lines, name) for name, lines in greeting["sources"].items()})
    try:
        solver = pickle.loads(base64.b64decode(greeting["pickled"]))
        solver._loaded  # noqa: B018
    except Exception as error:
        problem = _failure(error).get("usage") or f"cannot load {greeting['name']}: {error}"
        print(json.dumps({"problem": problem}), file=replies, flush=True)
        return
    print("{}", file=replies, flush=True)
    for line in sys.stdin:
        print(_answer(solver, json.loads(line)), file=replies, flush=True)


if __name__ == "__main__":
    main()
