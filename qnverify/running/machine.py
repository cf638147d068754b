"""What the price of a compiled loop depends on."""

import sys
from typing import NamedTuple

from qnverify.running.threads import threads
from qnverify.running.timings import LOADING


class Machine(NamedTuple):
    """The cores, and the time that Numba has yet to take. By default nothing is assumed."""

    threads: int = 1
    loading_seconds: float = LOADING

    @classmethod
    def now(cls) -> "Machine":
        return cls(threads(), 0 if "qnverify.arithmetic.compiling" in sys.modules else LOADING)
