"""`test_findings.py`: the findings in Python code, as tests that need only pytest and that code."""

import builtins
import os
import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from qnverify.formats.files import PathLike, write_text
from qnverify.model.measures import CONSTANT
from qnverify.model.numbers import decimal_text, nearest_float
from qnverify.running.errors import safe
from qnverify.solvers.calls import Call
from qnverify.solvers.languages.python import free_names
from qnverify.uses.audit.report import Audit, Finding
from qnverify.uses.audit.reproduction import Reproduction

NAME = "test_findings.py"
_IMPORTS = {
    "Fraction": "from fractions import Fraction",
    "math": "import math",
    "numpy": "import numpy",
    "np": "import numpy as np",
}
_HEAD = '''"""What `qnverify audit` found. Each test fails until the code is right.

The next audit with findings replaces this file. To keep it, copy it into your own suite.
"""

import runpy
import sys
import threading
from pathlib import Path

import pytest

FOLDERS = [{folders}]


def located(name):
    """A file or a folder of the audited code, made importable."""
    path = next(folder / name for folder in FOLDERS if (folder / name).exists())
    sys.path.insert(0, str(path.parent))
    return str(path)
'''
_IN_TIME = '''

def in_time(work, seconds):
    """The work's result, unless it hangs."""
    results = []
    thread = threading.Thread(target=lambda: results.append(work()), daemon=True)
    thread.start()
    thread.join(seconds)
    assert results, f"no result in {seconds} s"
    return results[0]
'''


def write_tests(audits: Sequence[Audit], folder: PathLike) -> Path | None:
    """Write the file into the folder, if any finding can be a test, and return its path."""
    found = [
        (audit, finding)
        for audit in audits
        for finding in audit.findings
        if finding.reproduction and audit.target_call and audit.target_call.is_importable
    ]
    if not found:
        return None
    home = Path.cwd().resolve()
    is_within = Path(folder).resolve().is_relative_to(home)
    first = "*Path(__file__).resolve().parents" if is_within else f"Path({str(home)!r})"
    text = _HEAD.format(folders=f"{first}, Path.cwd()")
    if any(finding.verdict == "timeout" for _, finding in found):
        text += _IN_TIME
    else:
        text = text.replace("import threading\n", "")
    for number, (audit, finding) in enumerate(found, 1):
        text += "\n\n" + _test(number, audit, finding)
    if "runpy." not in text:
        text = text.replace("import runpy\n", "")
    path = Path(folder) / NAME
    write_text(path, text)
    return path


def _test(number: int, audit: Audit, finding: Finding) -> str:
    call = audit.target_call
    shown = finding.reproduction
    assert call is not None and shown is not None
    subject = finding.trial.worst.measure.name if finding.trial.worst else finding.verdict
    routine = re.search(r"(\w+)\(", call.code)
    name = re.sub(r"\W", "_", f"test_{number}_{routine[1] if routine else 'call'}_{subject}")
    expression = shown.expression
    if finding.verdict == "timeout":
        expression = f"in_time(lambda: {expression}, {max(finding.trial.seconds, 1):.3g})"
    statements = [*shown.earlier, f"got = {expression}", _assertion(shown, finding)]
    lines = [f"# {safe(finding.title)}. Cause: {safe(finding.diagnosis)}."]
    lines += _imports(call, "\n".join([*statements, "got"]))
    return f"def {name}():\n" + textwrap.indent("\n".join([*lines, "", *statements]), "    ") + "\n"


def _assertion(shown: Reproduction, finding: Finding) -> str:
    expected = shown.expected
    if expected is None:
        return "assert got is not None"
    rtol = f"{shown.rtol:.2g}"
    nearest = nearest_float(expected)
    is_constant = finding.trial.worst is not None and finding.trial.worst.measure == CONSTANT
    if abs(nearest) > sys.float_info.max or (is_constant and nearest < sys.float_info.min):
        exact = f"Fraction({decimal_text(expected, 17)!r})"
        return f"assert abs(Fraction(got) / {exact} - 1) <= {rtol}  # No float can hold it."
    if not expected:
        return f"assert 0 <= float(got) <= {rtol}"
    if abs(nearest) < sys.float_info.min:
        return f"assert 0 <= float(got) < {sys.float_info.min!r}  # It is below the normal floats."
    return f"assert float(got) == pytest.approx({nearest!r}, rel={rtol}, abs=0)"


def _imports(call: Call, code: str) -> Iterator[str]:
    """The statements that bring in what the code names."""
    own = []
    for name in free_names(code):
        if name in _IMPORTS:
            yield _IMPORTS[name]
        elif name not in ("pytest", "in_time") and not _is_built_in(name, call):
            own.append(name)
    module, root = _module_of(call)
    if module is None:
        yield f"names = runpy.run_path(located({call.source!r}))"
        yield from (f"{name} = names[{name!r}]" for name in own)
        return
    if root is not None:
        yield f"located({root!r})"
    for name in own:
        is_package = name == module.partition(".")[0] and f"{name}." in code
        yield f"import {module}" if is_package else f"from {module} import {name}"


def _is_built_in(name: str, call: Call) -> bool:
    return hasattr(builtins, name) and not call.code.startswith(f"{name}(")


def _module_of(call: Call) -> tuple[str | None, str | None]:
    """The name to import, or `None` for a lone file; and what must first be found, if anything."""
    path = Path(call.path)
    if not path.exists():
        module = call.source.replace("-", "_")
        top = module.partition(".")[0]
        here = [name for name in (top, f"{top}.py") if Path(call.folder, name).exists()]
        return module, next(iter(here), None)
    parts = [path.stem]
    while (path.parent / "__init__.py").exists() and path.parent.name:
        path = path.parent
        parts.insert(0, path.name)
    if len(parts) == 1 and path.is_file():
        return None, None
    return ".".join(parts).removesuffix(".__init__"), os.path.relpath(path, call.folder)
