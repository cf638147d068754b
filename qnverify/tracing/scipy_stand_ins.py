"""`scipy.special`, and the Poisson and binomial laws of `scipy.stats`, for traced numbers."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from types import MethodType, SimpleNamespace
from typing import Any

import numpy

from qnverify.tracing.numbers import Run, Traced, function, traced
from qnverify.tracing.stand_ins import each, factorial, log_sum

_log = function("log")
_exp = function("exp")
_log_gamma = function("lgamma")


def _choose(n: Traced, k: Traced) -> Any:
    if n.is_integer() and k.is_integer():
        return traced(math.comb(int(n), int(k)) if 0 <= k <= n else 0)
    return factorial(n) / (factorial(k) * factorial(n - k))


def _comb(n: Any, k: Any, exact: bool = False, *, repetition: bool = False) -> Any:
    n = n + k - 1 if repetition else n
    return math.comb(int(n), int(k)) if exact else each(_choose, 2)(n, k)


def _factorial(n: Any, exact: bool = False) -> Any:
    return (
        numpy.frompyfunc(lambda count: math.factorial(int(count)), 1, 1)(n)
        if exact
        else each(factorial)(n)
    )


def _times_log(x: Traced, y: Traced) -> Any:
    return x * _log(y) if x else traced(0)


def _weighted_log_sum(a: Any, axis: int | None = None, b: Any = None) -> Any:
    return log_sum(a if b is None else numpy.asarray(a) + each(_log)(b), axis)


def _tail(first: Traced, ratios: Iterator[Any]) -> Any:
    """first (1 + r1 + r1 r2 + ...), for ratios that fall below one or end."""
    total = term = traced(1)
    for ratio in ratios:
        term = term * ratio
        total = total + term
        if term * 2 ** (Run.kind.bits + 20) < total:
            break
    return first * total


class _Law:
    """A law on 0, 1, 2, ... from its log-mass and P(k + 1) / P(k).

    SciPy gets its tails to full relative accuracy, so each is summed from its own end, and never found by subtracting
    from one where it is small.
    """

    def __init__(
        self, log_mass: Callable[[int], Any], ratio: Callable[[int], Any], mean: Any, top: float
    ) -> None:
        self._log_mass = log_mass
        self._ratio = ratio
        self._mean = mean
        self._top = top

    def logpmf(self, k: Traced) -> Any:
        return (
            self._log_mass(int(k))
            if k.is_integer() and 0 <= int(k) <= self._top
            else traced(-math.inf)
        )

    def pmf(self, k: Traced) -> Any:
        return _exp(self.logpmf(k))

    def cdf(self, k: Traced) -> Any:
        last = math.floor(k)
        if last < 0 or last >= self._top:
            return traced(int(last >= 0))
        if last >= self._mean:
            return 1 - self.sf(k)
        return _tail(
            self.pmf(traced(last)), (1 / self._ratio(below) for below in range(last - 1, -1, -1))
        )

    def sf(self, k: Traced) -> Any:
        last = math.floor(k)
        if last < self._mean or last >= self._top:
            return 1 - self.cdf(k)
        above = range(last + 1, int(min(self._top, sys.maxsize)))
        return _tail(self.pmf(traced(last + 1)), map(self._ratio, above))

    def logcdf(self, k: Traced) -> Any:
        return _log(self.cdf(k))

    def logsf(self, k: Traced) -> Any:
        return _log(self.sf(k))


def _poisson(mu: Traced) -> _Law:
    return _Law(
        log_mass=lambda k: _times_log(traced(k), mu) - _log_gamma(k + 1) - mu,
        ratio=lambda k: mu / (k + 1),
        mean=mu,
        top=math.inf,
    )


def _binomial(n: Traced, p: Traced) -> _Law:
    return _Law(
        log_mass=lambda k: (
            _log(math.comb(int(n), k)) + _times_log(traced(k), p) + _times_log(n - k, 1 - p)
        ),
        ratio=lambda k: (n - k) * p / ((k + 1) * (1 - p)),
        mean=n * p,
        top=int(n),
    )


_LAWS: dict[str, tuple[Callable[..., _Law], tuple[str, ...]]] = {
    "poisson": (_poisson, ("mu",)),
    "binom": (_binomial, ("n", "p")),
}
"""By SciPy's name: the law, and its parameters."""
_METHODS = ("pmf", "logpmf", "cdf", "logcdf", "sf", "logsf")


def _method(law: str, name: str) -> Callable[..., Any]:
    make, parameters = _LAWS[law]
    names = ("k", *parameters)

    def call(*arguments: Any, **keywords: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | keywords
        if len(arguments) > len(names) or set(given) != set(names):
            raise TypeError(f"{law}.{name} is traced with {', '.join(names)} alone")
        return each(lambda k, *shape: getattr(make(*shape), name)(k), len(names))(
            *(given[key] for key in names)
        )

    return call


def _frozen(law: str, *arguments: Any, **keywords: Any) -> Any:
    def bound(name: str) -> Callable[..., Any]:
        return lambda k: _method(law, name)(k, *arguments, **keywords)

    return SimpleNamespace(**{name: bound(name) for name in _METHODS})


def _regularized_gamma(name: str) -> Callable[..., Any]:
    """For a whole order a, Q(a, x) is the Poisson law's P(K < a)."""

    def value(order: Traced, x: Traced) -> Any:
        if not order.is_integer():
            raise TypeError("the incomplete gamma function is traced for whole orders alone")
        return getattr(_poisson(x), name)(order - 1)

    return each(value, 2)


@functools.cache
def _special() -> dict[Any, Callable[..., Any]]:
    from scipy import special

    return {
        special.gammaln: each(_log_gamma),
        special.loggamma: each(_log_gamma),
        special.gamma: each(lambda x: factorial(x - 1)),
        special.rgamma: each(lambda x: 1 / factorial(x - 1)),
        special.betaln: each(lambda a, b: _log_gamma(a) + _log_gamma(b) - _log_gamma(a + b), 2),
        special.poch: each(lambda x, count: factorial(x + count - 1) / factorial(x - 1), 2),
        special.factorial: _factorial,
        special.binom: each(_choose, 2),
        special.comb: _comb,
        special.logsumexp: _weighted_log_sum,
        special.xlogy: each(_times_log, 2),
        special.log1p: each(function("log1p")),
        special.expm1: each(function("expm1")),
        special.expit: each(lambda x: 1 / (1 + _exp(-x))),
        special.gammaincc: _regularized_gamma("cdf"),
        special.gammainc: _regularized_gamma("sf"),
        special.pdtr: _method("poisson", "cdf"),
        special.pdtrc: _method("poisson", "sf"),
        special.bdtr: _method("binom", "cdf"),
        special.bdtrc: _method("binom", "sf"),
    }


def scipy_stand_in(original: Any) -> Callable[..., Any] | None:
    """For a function of `scipy.special`, a law of `scipy.stats` or its method. SciPy is never loaded for this."""
    owner: Any = original.__self__ if type(original) is MethodType else original
    if type(owner).__module__.startswith("scipy.stats") and getattr(owner, "name", None) in _LAWS:
        if owner is original:
            return functools.partial(_frozen, owner.name)
        return _method(owner.name, original.__name__) if original.__name__ in _METHODS else None
    if "scipy.special" not in sys.modules or owner is not original:
        return None
    return _special().get(original)
