"""The ready targets: the exact routines of LINE and of Octave queueing, each as a call.

A row follows the routine's documentation. What that does not cover is not sent, and what it defines
otherwise than we do is passed over. An MVA routine's G is a by-product that its means have no need
of, so it is not graded.
"""

from dataclasses import dataclass

from qnverify.solvers.assumptions import Assumption
from qnverify.solvers.calls import Call
from qnverify.solvers.outputs import split_words
from qnverify.solvers.programs import served_program
from qnverify.solvers.targets import Target

_CUSTOMERS = "sum(populations[populations < inf].astype(int))"
_VECTORS = "math.prod(populations[populations < inf] + 1.0)"
_PLACEMENTS = "math.comb(population + station_count, population)"
NEEDS = {
    "one queue": "station_count == 1",
    "one chain": "chain_count == 1",
    "customers": f"{_CUSTOMERS} > 0",
    "no empty chain": "populations != 0",
    "both kinds of chain": f"{_CUSTOMERS} > 0 and max(populations) == inf",
    "no zero demand": "demands > 0",
    "only the first queue load-dependent": "rates[1:] == 1",
    "no think time in an open chain": "think_times * arrival_rates == 0",
    "single servers": "(servers == 1) | (servers == inf)",
    "a bound of at most 500": "capacity <= 500",
    # `pfqn_mvald` documents the first. The others keep a routine to what it finishes in seconds.
    "at most 100,000 population vectors": f"{_VECTORS} <= 100_000",
    "at most 300 population vectors": f"{_VECTORS} <= 300",
    "at most 20,000 placements": f"{_PLACEMENTS} <= 20_000",
    "few placements": f"population * {_PLACEMENTS} ** 2 <= 300_000",
    "at most 12 customers": f"{_CUSTOMERS} <= 12",
}
"""What a routine may need of a model, each as an assumption."""
_PACKAGES = {
    "line": ("python", "line_solver.api.pfqn", "install LINE with: pip install line-solver"),
    "octave": (
        "octave",
        "queueing",
        "it needs Octave's queueing package: apt-get install octave octave-queueing",
    ),
}


@dataclass(frozen=True)
class Row:
    """A routine's call, the words for what it returns, and the `NEEDS` that it has."""

    code: str
    returns: str
    needs: tuple[str, ...] = ()
    families: tuple[str, ...] = ()

    def target(self, name: str) -> Target:
        language, source, advice = _PACKAGES[name.partition(":")[0]]
        call = Call(language, source, self.code)
        return Target(
            name=name,
            program=served_program(call, name, advice=advice),
            option=("--target", name),
            call=call,
            returns=tuple(split_words(self.returns)),
            assumptions=tuple(Assumption(NEEDS[need], need) for need in self.needs),
            own_families=self.families,
            is_documented=True,
        )


# What LINE's routines take
_QUEUES_ONLY = "demands, populations"
_CLOSED = "demands, populations, think_times"
_VARYING = "demands, populations, think_times, rates"
_MIXED = "arrival_rates, demands, populations, think_times"

# What they return
_G = "normalizing_constant,log_normalizing_constant,..."
_G_FIELDS = "normalizing_constant=G,log_normalizing_constant=lG,..."
_LOG = "log_normalizing_constant"
_LOG_FIELD = "log_normalizing_constant=lG,..."
_LOG_FIRST = "log_normalizing_constant,normalizing_constant,..."
_MEANS = "throughput,queue_length,..."

# Some return a warning as a value.
_IF_UNSTABLE = "import warnings; r[5] or warnings.warn('it returns isNumStable false'); r"
_IF_LOSSY = "import warnings; r[3] <= 5 or warnings.warn(f'it returns lossDigits {r[3]:.1f}'); r"

_SPARSE = ("single-chain", "multi-chain", "sparse")
_OPEN_AT_QUEUES = "no think time in an open chain"
_MIXED_NEEDS = (_OPEN_AT_QUEUES, "customers")
_FEW_VECTORS = ("at most 300 population vectors",)
_PLACEABLE = ("at most 20,000 placements",)
_FEW_CUSTOMERS = ("at most 12 customers",)

_LINE = {
    "mva": Row(f"pfqn_mva({_CLOSED})", "throughput,_,queue_length,utilization,...", (), _SPARSE),
    "mva_single_class": Row(
        "pfqn_mva_single_class(population, demands, think_time)",
        "throughput=X,queue_length=Q,utilization=U,...",
    ),
    "nintmva": Row(
        "pfqn_nintmva(demands, population, think_time)", "throughput,queue_length,utilization,..."
    ),
    "mvac": Row(f"pfqn_mvac({_CLOSED})", "throughput,queue_length,utilization,...", _PLACEABLE),
    "mvacld": Row(f"pfqn_mvacld({_VARYING})", _MEANS, _PLACEABLE),
    "mvald": Row(
        f"r = pfqn_mvald({_VARYING}); {_IF_UNSTABLE}",
        _MEANS,
        ("at most 100,000 population vectors",),
    ),
    "mvamx": Row(f"pfqn_mvamx({_MIXED})", _MEANS, (_OPEN_AT_QUEUES,)),
    "mvams": Row(f"pfqn_mvams({_MIXED})", _MEANS, (_OPEN_AT_QUEUES,)),
    "mvaldms": Row(f"pfqn_mvaldms({_MIXED}, servers)", _MEANS, _MIXED_NEEDS),
    "mvaldmx": Row(f"pfqn_mvaldmx({_MIXED}, rates)", _MEANS, _MIXED_NEEDS),
    "ncldmx": Row(
        f"pfqn_ncldmx({_MIXED}, rates, options={{'method': 'exact'}})",
        "throughput=XN,queue_length=QN,...",
        (*_MIXED_NEEDS, *_FEW_CUSTOMERS),
    ),
    "dac": Row(f"pfqn_dac({_VARYING})", "_,_,throughput,queue_length,...", _PLACEABLE),
    "ca": Row(f"pfqn_ca({_CLOSED})", _G, (), _SPARSE),
    "conv": Row(f"pfqn_conv({_CLOSED})", _G),
    "recal": Row(f"pfqn_recal({_CLOSED})", _G, ("few placements",)),
    "rgf": Row("pfqn_rgf(demands, population, think_time)", _G),
    "rgfmc": Row(f"pfqn_rgfmc({_CLOSED})", _G, _FEW_VECTORS),
    "gerasimov": Row(f"pfqn_gerasimov({_CLOSED})", _G, _FEW_VECTORS),
    "dnc": Row(
        "pfqn_dnc(demands, population)", "throughput,normalizing_constant,log_normalizing_constant"
    ),
    "explicit": Row(f"r = pfqn_explicit({_QUEUES_ONLY}); {_IF_LOSSY}", _LOG_FIRST),
    "explicit_ld": Row(
        f"r = pfqn_explicit_ld({_QUEUES_ONLY}, rates); {_IF_LOSSY}", _LOG_FIRST, _FEW_VECTORS
    ),
    "grnmol": Row(f"pfqn_grnmol({_QUEUES_ONLY})", _G, _FEW_CUSTOMERS),
    "gld": Row(f"pfqn_gld({_QUEUES_ONLY}, rates)", _G_FIELDS, _FEW_CUSTOMERS),
    "lld": Row(f"pfqn_lld({_QUEUES_ONLY}, rates)", _G_FIELDS, _FEW_CUSTOMERS),
    "gldsingle": Row(f"pfqn_gldsingle({_QUEUES_ONLY}, rates)", _G_FIELDS, ("one chain",)),
    "lldsingle": Row(f"pfqn_lldsingle({_QUEUES_ONLY}, rates)", _G_FIELDS, ("one chain",)),
    "comom": Row(f"pfqn_comom({_CLOSED})", _LOG, _FEW_VECTORS),
    "procomom2": Row(f"pfqn_procomom2({_CLOSED})", _LOG, _FEW_VECTORS),
    "comomrm": Row(f"pfqn_comomrm({_CLOSED})", _LOG_FIELD, ("one queue",)),
    "comomrm_orig": Row(f"pfqn_comomrm_orig({_CLOSED})", _LOG_FIELD, ("one queue",)),
    "comomrm_ld": Row(f"pfqn_comomrm_ld({_VARYING})", _G_FIELDS, ("one queue",)),
}

# Octave's routines give U, R, Q and X by centre, or by class and centre. All visits are 1.
_ONES = "k = station_count; V = ones(1, k)"
_AT_QUEUES = "struct('X', X(1), 'Q', Q(1:k))"
_WITH_G = "struct('X', X(1), 'Q', Q(1:k), 'G', G(end))"
_BY_CLASS = "struct('X', X(:, 1), 'Q', Q')"
_XQ = "throughput=X,queue_length=Q,..."
_XQG = "throughput=X,queue_length=Q,normalizing_constant=G"
_LOSSY = "throughput=X,queue_length=Q,loss_probability=P,..."

_OCTAVE = {
    "qncsmva": Row(
        f"{_ONES}; [U R Q X] = qncsmva(population, demands, V, servers, think_time); {_AT_QUEUES}",
        _XQ,
        ("customers",),
    ),
    "qncsmvald": Row(
        f"{_ONES}; S = demands' ./ rates; "
        f"[U R Q X] = qncsmvald(population, S, V, think_time); {_AT_QUEUES}",
        _XQ,
        ("customers",),
    ),
    # It has no think time; a centre with m < 1 is a delay.
    "qncsconv": Row(
        f"{_ONES}; D = demands; m = servers; "
        "if think_time, D(end + 1) = think_time; m(end + 1) = 0; V(end + 1) = 1; end; "
        f"[U R Q X G] = qncsconv(population, D, V, m); {_WITH_G}",
        _XQG,
        ("customers",),
    ),
    "qncsconvld": Row(
        f"{_ONES}; S = demands' ./ rates; "
        "if think_time, S(end + 1, :) = think_time ./ (1:population); V(end + 1) = 1; end; "
        f"[U R Q X G] = qncsconvld(population, S, V); {_WITH_G}",
        _XQG,
        ("customers",),
    ),
    # Its load-dependent centre comes last.
    "qncscmva": Row(
        f"{_ONES}; D = demands; "
        "[U R Q X] = qncscmva(population, D(2:end), D(1) ./ rates(1, :), V, think_time); "
        f"Q = Q([k, 1:k - 1]); {_AT_QUEUES}",
        _XQ,
        ("customers", "no zero demand", "only the first queue load-dependent"),
    ),
    # Several servers need one time for all classes, so there the visits carry the demands.
    "qncmmva": Row(
        "D = demands; m = servers; many = m(:) > 1; S = [D; think_times]; V = ones(size(S)); "
        "V(many, :) = D(many, :); S(many, :) = 1; "
        "[U R Q X] = qncmmva(populations, S', V', [m 0]); "
        "struct('X', X(:, end), 'Q', Q(:, 1:end - 1)')",
        _XQ,
        families=(*_SPARSE, "multi-server"),
    ),
    "qnos": Row(
        f"{_ONES}; [U R Q X] = qnos(arrival_rate, demands, V, servers); {_AT_QUEUES}",
        _XQ,
        ("no zero demand",),
    ),
    # Its V counts a class's visits for one arrival of any class, so it carries the class's share
    # of the arrivals.
    "qnom": Row(
        "V = arrival_rates' / sum(arrival_rates) * ones(1, station_count); "
        f"[U R Q X] = qnom(arrival_rates, demands', V); {_BY_CLASS}",
        _XQ,
        ("no zero demand",),
    ),
    # It refuses an `m` that has an entry for each centre, so it gets no delay.
    "qnmix": Row(
        "N = populations; N(isinf(N)) = 0; S = demands'; "
        f"[U R Q X] = qnmix(arrival_rates, N, S, ones(size(S))); {_BY_CLASS}",
        _XQ,
        ("both kinds of chain", "no empty chain", "no zero demand"),
        families=("mixed",),
    ),
    "erlangb": Row("erlangb(load, server_count)", "loss_probability"),
    "erlangc": Row("erlangc(load, server_count)", "waiting_probability"),
    "qsmmm": Row(
        "[U R Q X p0 P] = qsmmm(load, 1, server_count)",
        "throughput=X,queue_length=Q,waiting_probability=P,...",
    ),
    "qsmm1k": Row("[U R Q X p0 P] = qsmm1k(load, 1, capacity)", _LOSSY),
    # It solves a dense Markov chain.
    "qsmmmk": Row(
        "[U R Q X p0 P] = qsmmmk(load, 1, server_count, capacity)",
        _LOSSY,
        ("a bound of at most 500",),
    ),
    "qncmmva-classes": Row(
        "m = servers; m(isinf(m)) = 0; "
        "[U R Q X] = qncmmva(populations, service_times', class_routing, 1, m)",
        "queue_length.T=Q,station_throughput.T=X,...",
        ("single servers",),
    ),
}

TARGETS = {
    **{f"octave:{name}": row for name, row in _OCTAVE.items()},
    **{f"line:pfqn_{name}": row for name, row in _LINE.items()},
}
