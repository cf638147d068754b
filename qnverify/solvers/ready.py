"""The ready targets: the exact routines of LINE and of Octave queueing, each as a row of data.

A row follows the routine's documentation. What that does not cover is not sent, and what it defines
otherwise than we do is passed over. An MVA routine's G is a by-product that its means have no need
of, so it is not graded.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

from qnverify.model.network import Network
from qnverify.model.parts import Station
from qnverify.solvers.functions import Solver
from qnverify.solvers.octave import ClassSwitching, OctaveFunction


def _vectors(network: Network) -> int:
    return math.prod((chain.population or 0) + 1 for chain in network.chains)


def _placements(network: Network) -> int:
    return math.comb(network.population + len(network.queues), network.population)


def _has_no_zero_demand(network: Network) -> bool:
    pairs = product(network.queues, network.chains)
    return all(network.demand(queue.name, chain.name) for queue, chain in pairs)


def _are_plain(queues: Sequence[Station]) -> bool:
    """Whether each has one server of a fixed speed."""
    return not any(queue.rates or queue.servers > 1 for queue in queues)


NEEDS: dict[str, Callable[[Network], Any]] = {
    "one queue": lambda network: len(network.queues) == 1,
    "one chain": lambda network: len(network.chains) == 1,
    "customers": lambda network: network.population,
    "no empty chain": lambda network: all(chain.population != 0 for chain in network.chains),
    "both kinds of chain": lambda network: network.population and not network.is_closed,
    "no zero demand": _has_no_zero_demand,
    "only the first queue load-dependent": lambda network: _are_plain(network.queues[1:]),
    "no think time in an open chain": lambda network: (
        not any(network.open_load(delay.name) for delay in network.delays)
    ),
    "closed chains with classes": lambda network: (
        network.is_closed and all(chain.classes for chain in network.chains)
    ),
    "single servers": lambda network: (
        _are_plain(network.queues) and all(queue.kind != "msccc" for queue in network.queues)
    ),
    "a bound of at most 500": lambda network: network.most_customers <= 500,
    # `pfqn_mvald` documents the first. The others keep a routine to what it finishes in seconds.
    "at most 100,000 population vectors": lambda network: _vectors(network) <= 100_000,
    "at most 300 population vectors": lambda network: _vectors(network) <= 300,
    "at most 20,000 placements": lambda network: _placements(network) <= 20_000,
    "few placements": lambda network: network.population * _placements(network) ** 2 <= 300_000,
    "at most 12 customers": lambda network: network.population <= 12,
}
"""What a routine may need of a model, each with its test."""


class Ready(Solver):
    """A routine of a known package, with what it `needs` of a model."""

    def __init__(
        self,
        function: Any,
        takes: Any,
        returns: Any,
        *needs: str,
        families: tuple[str, ...] = (),
    ) -> None:
        self.needs = needs
        self._own_families = families
        super().__init__(function, takes, returns)

    @property
    def _families(self) -> tuple[str, ...]:
        return self._own_families or super()._families

    def _refusal(self, network: Network, returned: Iterable[str] = ()) -> str | None:
        unmet = (f"it needs {need}" for need in self.needs if not NEEDS[need](network))
        return super()._refusal(network, returned) or next(unmet, None)

    def _named_parts(self, result: Any) -> dict[str, Any]:
        if self.name in _CAUTIONS and (caution := _CAUTIONS[self.name](result)):
            warnings.warn(caution, stacklevel=1)
        return super()._named_parts(result)

    @cached_property
    def _loaded(self) -> Callable[..., Any]:
        if isinstance(self.function, OctaveFunction):
            return self.function.started()
        try:
            function = super()._loaded
        except ImportError:
            raise RuntimeError("install LINE with: pip install line-solver") from None
        return partial(function, **_KEYWORDS[self.name]) if self.name in _KEYWORDS else function


# What routines take
_QUEUES_ONLY = "demands,populations"
_CLOSED = "demands,populations,think_times"
_VARYING = "demands,populations,think_times,rates"
_MIXED = "arrival_rates,demands,populations,think_times"
_SINGLE = "population,demands,think_time,servers"
_SINGLE_VARYING = "population,demands,think_time,rates"

# What they return
_G = "normalizing_constant,log_normalizing_constant,..."
_G_FIELDS = "normalizing_constant=G,log_normalizing_constant=lG,..."
_LOG = "log_normalizing_constant"
_LOG_FIELD = "log_normalizing_constant=lG,..."
_MEANS = "throughput,queue_length,..."
_XQ = "throughput,queue_length"

_SPARSE = ("single-chain", "multi-chain", "sparse")
_OPEN_AT_QUEUES = "no think time in an open chain"

_KEYWORDS = {"pfqn_ncldmx": {"options": {"method": "exact"}}}
"""Where the default is an approximation."""

_HARMLESS_LOSS = 5


def _lost_digits(result: Any) -> str | None:
    return f"it returns lossDigits {result[3]:.1f}" if result[3] > _HARMLESS_LOSS else None


_CAUTIONS: dict[str, Callable[[Any], str | None]] = {
    "pfqn_mvald": lambda result: None if result[5] else "it returns isNumStable false",
    "pfqn_explicit": _lost_digits,
    "pfqn_explicit_ld": _lost_digits,
}
"""The routines whose warning is one of the values that they return."""

# Each row has what it takes, what it returns and its needs.
_LINE: dict[str, tuple[str, ...]] = {
    "mva": (_CLOSED, "throughput,_,queue_length,utilization,..."),
    "mva_single_class": (
        "population,demands,think_time",
        "throughput=X,queue_length=Q,utilization=U,...",
    ),
    "nintmva": ("demands,population,think_time", "throughput,queue_length,utilization,..."),
    "mvac": (_CLOSED, "throughput,queue_length,utilization,...", "at most 20,000 placements"),
    "mvacld": (_VARYING, _MEANS, "at most 20,000 placements"),
    "mvald": (_VARYING, _MEANS, "at most 100,000 population vectors"),
    "mvamx": (_MIXED, _MEANS, _OPEN_AT_QUEUES),
    "mvams": (_MIXED, _MEANS, _OPEN_AT_QUEUES),
    "mvaldms": (_MIXED + ",servers", _MEANS, _OPEN_AT_QUEUES, "customers"),
    "mvaldmx": (_MIXED + ",rates", _MEANS, _OPEN_AT_QUEUES, "customers"),
    "ncldmx": (
        _MIXED + ",rates",
        "throughput=XN,queue_length=QN,...",
        _OPEN_AT_QUEUES,
        "customers",
        "at most 12 customers",
    ),
    "dac": (_VARYING, "_,_,throughput,queue_length,...", "at most 20,000 placements"),
    "ca": (_CLOSED, _G),
    "conv": (_CLOSED, _G),
    "recal": (_CLOSED, _G, "few placements"),
    "rgf": ("demands,population,think_time", _G),
    "rgfmc": (_CLOSED, _G, "at most 300 population vectors"),
    "gerasimov": (_CLOSED, _G, "at most 300 population vectors"),
    "dnc": ("demands,population", "throughput,normalizing_constant,log_normalizing_constant"),
    "explicit": (_QUEUES_ONLY, "log_normalizing_constant,normalizing_constant,..."),
    "explicit_ld": (
        _QUEUES_ONLY + ",rates",
        "log_normalizing_constant,normalizing_constant,...",
        "at most 300 population vectors",
    ),
    "grnmol": (_QUEUES_ONLY, _G, "at most 12 customers"),
    "gld": (_QUEUES_ONLY + ",rates", _G_FIELDS, "at most 12 customers"),
    "lld": (_QUEUES_ONLY + ",rates", _G_FIELDS, "at most 12 customers"),
    "gldsingle": (_QUEUES_ONLY + ",rates", _G_FIELDS, "one chain"),
    "lldsingle": (_QUEUES_ONLY + ",rates", _G_FIELDS, "one chain"),
    "comom": (_CLOSED, _LOG, "at most 300 population vectors"),
    "procomom2": (_CLOSED, _LOG, "at most 300 population vectors"),
    "comomrm": (_CLOSED, _LOG_FIELD, "one queue"),
    "comomrm_orig": (_CLOSED, _LOG_FIELD, "one queue"),
    "comomrm_ld": (_VARYING, _G_FIELDS, "one queue"),
}

# The code gets N, Z, D, m, mu and lambda, as `takes` says. It leaves X by chain, Q by queue and
# chain, and G.
_VISITS = "k = numel(D); V = ones(1, k); D = D(:)'"
_WITH_DELAY = (
    "[k, r] = size(D); many = m(:) > 1; S = [D; Z(:)']; V = ones(k + 1, r); "
    "V(many, :) = D(many, :); S(many, :) = 1; m = [m(:)' 0]"
)
# Each row has what it takes, what it returns, its code and its needs.
_OCTAVE: dict[str, tuple[str, ...]] = {
    "qncsmva": (
        _SINGLE,
        _XQ,
        f"{_VISITS}; [U R Q X] = qncsmva(N, D, V, m(:)', Z); X = X(1)",
        "customers",
    ),
    "qncsmvald": (
        _SINGLE_VARYING,
        _XQ,
        f"{_VISITS}; [U R Q X] = qncsmvald(N, D' ./ mu, V, Z); X = X(1)",
        "customers",
    ),
    # It has no think time; a centre with m < 1 is a delay.
    "qncsconv": (
        _SINGLE,
        _XQ + ",normalizing_constant",
        f"{_VISITS}; m = m(:)'; if Z, D(end + 1) = Z; m(end + 1) = 0; V(end + 1) = 1; end; "
        "[U R Q X G] = qncsconv(N, D, V, m); X = X(1); Q = Q(1:k); G = G(end)",
        "customers",
    ),
    "qncsconvld": (
        _SINGLE_VARYING,
        _XQ + ",normalizing_constant",
        f"{_VISITS}; S = D' ./ mu; if Z, S(end + 1, :) = Z ./ (1:N); V(end + 1) = 1; end; "
        "[U R Q X G] = qncsconvld(N, S, V); X = X(1); Q = Q(1:k); G = G(end)",
        "customers",
    ),
    # Its load-dependent centre comes last.
    "qncscmva": (
        _SINGLE_VARYING,
        _XQ,
        f"{_VISITS}; [U R Q X] = qncscmva(N, D(2:end), D(1) ./ mu(1, :), V, Z); "
        "X = X(1); Q = Q([k, 1:k - 1])",
        "customers",
        "no zero demand",
        "only the first queue load-dependent",
    ),
    # Several servers need one time for all classes, so there the visits carry the demands.
    "qncmmva": (
        "populations,demands,think_times,servers",
        _XQ,
        f"{_WITH_DELAY}; [U R Q X] = qncmmva(N(:)', S', V', m); X = X(:, end); Q = Q(:, 1:k)'",
    ),
    "qnos": (
        "arrival_rate,demands,servers",
        _XQ,
        f"{_VISITS}; [U R Q X] = qnos(lambda, D, V, m(:)'); X = X(1)",
        "no zero demand",
    ),
    # Its V counts a class's visits for one arrival of any class, so it carries the class's share
    # of the arrivals.
    "qnom": (
        "arrival_rates,demands",
        _XQ,
        "share = lambda(:) / sum(lambda); "
        "[U R Q X] = qnom(lambda(:)', D', share * ones(1, rows(D))); X = X(:, 1); Q = Q'",
        "no zero demand",
    ),
    # It refuses an `m` that has an entry for each centre, so it gets no delay.
    "qnmix": (
        "arrival_rates,populations,demands",
        _XQ,
        "N(isinf(N)) = 0; [U R Q X] = qnmix(lambda(:)', N(:)', D', ones(size(D'))); "
        "X = X(:, 1); Q = Q'",
        "both kinds of chain",
        "no empty chain",
        "no zero demand",
    ),
    "erlangb": ("load,server_count", "loss_probability", "P = erlangb(A, m)"),
    "erlangc": ("load,server_count", "waiting_probability", "P = erlangc(A, m)"),
    "qsmmm": ("load,server_count", _XQ + ",waiting_probability", "[U R Q X p0 P] = qsmmm(A, 1, m)"),
    "qsmm1k": ("load,capacity", _XQ + ",loss_probability", "[U R Q X p0 P] = qsmm1k(A, 1, K)"),
    # It solves a dense Markov chain.
    "qsmmmk": (
        "load,server_count,capacity",
        _XQ + ",loss_probability",
        "[U R Q X p0 P] = qsmmmk(A, 1, m, K)",
        "a bound of at most 500",
    ),
}
_FAMILIES = {
    "line:pfqn_mva": _SPARSE,
    "line:pfqn_ca": _SPARSE,
    "octave:qncmmva": (*_SPARSE, "multi-server"),
    "octave:qnmix": ("mixed",),
}


def _targets() -> dict[str, Ready]:
    targets = {}
    for routine, (takes, returns, code, *needs) in _OCTAVE.items():
        name = f"octave:{routine}"
        function: Any = OctaveFunction(code, takes, returns)
        targets[name] = Ready(function, takes, returns, *needs, families=_FAMILIES.get(name, ()))
    for routine, (takes, returns, *needs) in _LINE.items():
        name = f"line:pfqn_{routine}"
        function = f"line_solver.api.pfqn:pfqn_{routine}"
        targets[name] = Ready(function, takes, returns, *needs, families=_FAMILIES.get(name, ()))
    needs = ["closed chains with classes", "single servers"]
    targets["octave:qncmmva-classes"] = Ready(
        ClassSwitching(), (), (), *needs, families=("class-switching",)
    )
    return targets


TARGETS = _targets()
