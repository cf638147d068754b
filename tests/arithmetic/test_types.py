import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.helpers import ROOT

KERNEL = """
from qnverify.arithmetic.arrays import Array, N

def kernel(table: Array[N], demand: N) -> None:
    table * table, demand / demand
    table * 0.5
    demand + 1.0
    table - table
"""


@pytest.mark.skipif(not find_spec("mypy"), reason="mypy is not installed")
@pytest.mark.long
def test_a_bare_float_or_a_hidden_subtraction_in_a_kernel_is_a_type_error(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "kernel.py"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in output.splitlines() if ": error:" in line] == [
        "6",
        "7",
        "8",
    ]
