"""Runs in the solver's process: speaks the audit protocol for a Python function or a ready target."""

import base64
import importlib
import json
import os
import pickle
import runpy
import sys
import warnings
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any


def _load(greeting: dict[str, Any]) -> Callable[[dict[str, Any]], Any]:
    sys.path[:0] = greeting["path"]
    if "pickled" in greeting:
        function = pickle.loads(base64.b64decode(greeting["pickled"]))
    else:
        module, _, name = greeting["function"].rpartition(":")
        first, *others = name.split(".")
        names = runpy.run_path(module) if module.endswith(".py") else vars(importlib.import_module(module))
        if first not in names:
            raise LookupError(f"{module} has no {first}")
        function = reduce(getattr, others, names[first])
        if "argument" in greeting:
            function = function(greeting["argument"])
    if not callable(function):
        raise TypeError("it is not a function")
    return function  # type: ignore[no-any-return]


def _plain(value: Any) -> Any:
    """For what JSON lacks: NumPy's arrays and numbers, fractions, decimals, a `Solution`."""
    for method in ("tolist", "to_dict"):
        if hasattr(value, method):
            return getattr(value, method)()
    return str(value) if isinstance(value, Fraction | Decimal) or hasattr(value, "_mpf_") else float(value)


def _answer(function: Callable[[dict[str, Any]], Any], request: dict[str, Any]) -> str:
    identifier = request["id"]
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            reply = function(request)
        if not isinstance(reply, dict):
            raise TypeError(f"the function returned {type(reply).__name__}, and a reply is a dict")
        said = {"warning": str(caught[0].message)} if caught else {}
        return json.dumps({"id": identifier, **said, **reply}, default=_plain)
    except Exception as error:
        return json.dumps({"id": identifier, "error": f"{type(error).__name__}: {error}"})


def main() -> None:
    # What the function prints must not reach the protocol's channel.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.set_int_max_str_digits(0)
    greeting = json.loads(sys.stdin.readline())
    try:
        function = _load(greeting)
    except Exception as error:
        print(json.dumps({"problem": f"cannot load {greeting['name']}: {error}"}), file=replies, flush=True)
        return
    print("{}", file=replies, flush=True)
    for line in sys.stdin:
        print(_answer(function, json.loads(line)), file=replies, flush=True)


if __name__ == "__main__":
    main()
