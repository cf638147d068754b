"""The ready targets: the exact product-form routines of LINE and of Octave queueing, each as a row of data.

A row follows the routine's documentation. What that does not cover is not sent, and what it defines otherwise than
we do is passed over. An MVA routine's G is a by-product that its means have no need of, so it is not graded.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from qnverify.model.network import Network
from qnverify.solvers.functions import Solver
from qnverify.solvers.octave import ClassSwitching, OctaveFunction


def _vectors(network: Network) -> int:
    return math.prod((chain.population or 0) + 1 for chain in network.chains)


def _placements(network: Network) -> int:
    return math.comb(network.population + len(network.queues), network.population)


NEEDS: dict[str, Callable[[Network], Any]] = {
    "one queue": lambda n: len(n.queues) == 1,
    "one chain": lambda n: len(n.chains) == 1,
    "customers": lambda n: n.population,
    "no empty chain": lambda n: all(chain.population != 0 for chain in n.chains),
    "both kinds of chain": lambda n: n.population and not n.is_closed,
    "no zero demand": lambda n: all(n.demand(q.name, c.name) for q in n.queues for c in n.chains),
    "only the first queue load-dependent": lambda n: (
        not any(q.rates or q.servers > 1 for q in n.queues[1:])
    ),
    "no think time in an open chain": lambda n: (
        not any(not s.is_queue and n.open_load(s.name) for s in n.stations)
    ),
    "closed chains with classes": lambda n: (
        n.is_closed and all(chain.classes for chain in n.chains)
    ),
    "single servers": lambda n: all(
        q.servers == 1 and not q.rates and q.kind != "msccc" for q in n.queues
    ),
    "a bound of at most 500": lambda n: n.with_sources.population <= 500,
    # `pfqn_mvald` documents the first. The others keep a routine to what it finishes in seconds.
    "at most 100,000 population vectors": lambda n: _vectors(n) <= 100_000,
    "at most 300 population vectors": lambda n: _vectors(n) <= 300,
    "at most 20,000 placements": lambda n: _placements(n) <= 20_000,
    "few placements": lambda n: n.population * _placements(n) ** 2 <= 300_000,
    "at most 12 customers": lambda n: n.population <= 12,
}


class Ready(Solver):
    def __init__(
        self, function: Any, takes: Any, returns: Any, *needs: str, families: tuple[str, ...] = ()
    ) -> None:
        super().__init__(function, takes, returns)
        self.needs, self._own_families = needs, families

    @property
    def _families(self) -> tuple[str, ...]:
        return getattr(self, "_own_families", ()) or super()._families

    def _refusal(self, network: Network) -> str | None:
        unmet = (f"it needs {need}" for need in self.needs if not NEEDS[need](network))
        return super()._refusal(network) or next(unmet, None)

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


_CLOSED, _VARYING = "demands,populations,think_times", "demands,populations,think_times,rates"
_MIXED, _QUEUES_ONLY = "arrival_rates,demands,populations,think_times", "demands,populations"
_G, _LOG, _MEANS = (
    "normalizing_constant,log_normalizing_constant,...",
    "log_normalizing_constant",
    "throughput,queue_length,...",
)
_G_FIELDS, _LOG_FIELD = (
    "normalizing_constant=G,log_normalizing_constant=lG,...",
    "log_normalizing_constant=lG,...",
)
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

# The code gets N, Z, D, m, mu and lambda, as `takes` says, and leaves X by chain, Q by queue and chain, and G.
_VISITS = "k = numel(D); V = ones(1, k); D = D(:)'"
_WITH_DELAY = (
    "[k, r] = size(D); many = m(:) > 1; S = [D; Z(:)']; V = ones(k + 1, r); "
    "V(many, :) = D(many, :); S(many, :) = 1; m = [m(:)' 0]"
)
_SINGLE, _SINGLE_VARYING = (
    "population,demands,think_time,servers",
    "population,demands,think_time,rates",
)
_XQ = "throughput,queue_length"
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
        f"{_VISITS}; [U R Q X] = qncscmva(N, D(2:end), D(1) ./ mu(1, :), V, Z); X = X(1); Q = Q([k, 1:k - 1])",
        *("customers", "no zero demand", "only the first queue load-dependent"),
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
    # Its V counts a class's visits for one arrival of any class, so it carries the class's share of the arrivals.
    "qnom": (
        "arrival_rates,demands",
        _XQ,
        "share = lambda(:) / sum(lambda); [U R Q X] = qnom(lambda(:)', D', share * ones(1, rows(D))); "
        "X = X(:, 1); Q = Q'",
        "no zero demand",
    ),
    # It refuses an `m` that has an entry for each centre, so it gets no delay.
    "qnmix": (
        "arrival_rates,populations,demands",
        _XQ,
        "N(isinf(N)) = 0; [U R Q X] = qnmix(lambda(:)', N(:)', D', ones(size(D'))); X = X(:, 1); Q = Q'",
        *("both kinds of chain", "no empty chain", "no zero demand"),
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

TARGETS = {
    f"octave:{name}": Ready(
        OctaveFunction(code, takes, returns),
        takes,
        returns,
        *needs,
        families=_FAMILIES.get(f"octave:{name}", ()),
    )
    for name, (takes, returns, code, *needs) in _OCTAVE.items()
} | {
    f"line:pfqn_{name}": Ready(
        f"line_solver.api.pfqn:pfqn_{name}", *row, families=_FAMILIES.get(f"line:pfqn_{name}", ())
    )
    for name, row in _LINE.items()
}
TARGETS["octave:qncmmva-classes"] = Ready(
    ClassSwitching(),
    (),
    (),
    "closed chains with classes",
    "single servers",
    families=("class-switching",),
)
