"""`scipy.special`, and the Poisson and binomial laws of `scipy.stats`, for traced numbers."""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from types import MethodType, SimpleNamespace
from typing import Any

import numpy

from qnverify.tracing.lifting import each
from qnverify.tracing.numbers import Run, Traced, function, traced
from qnverify.tracing.stand_ins import factorial, log_sum

_log = function("log")
_exp = function("exp")
_log_gamma = function("lgamma")


def _choose(n: Traced, k: Traced) -> Any:
    """The binomial coefficient n! / (k! (n - k)!), exactly for whole numbers."""
    if not (n.is_integer() and k.is_integer()):
        return factorial(n) / (factorial(k) * factorial(n - k))
    if 0 <= k <= n:
        return traced(math.comb(int(n), int(k)))
    return traced(0)


def _comb(n: Any, k: Any, exact: bool = False, *, repetition: bool = False) -> Any:
    """`special.comb`."""
    if repetition:
        n = n + k - 1
    if exact:
        return math.comb(int(n), int(k))
    return each(_choose, count=2)(n, k)


def _factorial(n: Any, exact: bool = False) -> Any:
    """`special.factorial`."""
    if exact:
        return numpy.frompyfunc(lambda count: math.factorial(int(count)), 1, 1)(n)
    return each(factorial)(n)


def _log_beta(a: Traced, b: Traced) -> Any:
    """`special.betaln`: the logarithm of Gamma(a) Gamma(b) / Gamma(a + b)."""
    return _log_gamma(a) + _log_gamma(b) - _log_gamma(a + b)


def _rising_factorial(x: Traced, count: Traced) -> Any:
    """`special.poch`: x (x + 1) ... (x + count - 1)."""
    return factorial(x + count - 1) / factorial(x - 1)


def _times_log(x: Traced, y: Traced) -> Any:
    """`special.xlogy`: x log y, which is zero for x = 0 whatever y is."""
    return x * _log(y) if x else traced(0)


def _weighted_log_sum(a: Any, axis: int | None = None, b: Any = None) -> Any:
    """`special.logsumexp`: log(sum_i b_i e^(a_i))."""
    if b is None:
        return log_sum(a, axis)
    return log_sum(numpy.asarray(a) + each(_log)(b), axis)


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
    """A probability law on 0, 1, ..., `top`, with the methods of SciPy's laws.

    It is given by `log_mass(k)` = log P(k), `ratio(k)` = P(k + 1) / P(k) and its `mean`.

    SciPy gets its tails to full relative accuracy. So each is summed from its own end, and never
    found by subtracting from one where it is small.
    """

    def __init__(
        self, log_mass: Callable[[int], Any], ratio: Callable[[int], Any], mean: Any, top: float
    ) -> None:
        self._log_mass = log_mass
        self._ratio = ratio
        self._mean = mean
        self._top = top

    def logpmf(self, k: Traced) -> Any:
        if k.is_integer() and 0 <= int(k) <= self._top:
            return self._log_mass(int(k))
        return traced(-math.inf)

    def pmf(self, k: Traced) -> Any:
        return _exp(self.logpmf(k))

    def cdf(self, k: Traced) -> Any:
        """P(K <= k), summed from k downward if k is below the mean."""
        last = math.floor(k)
        if last < 0:
            return traced(0)
        if last >= self._top:
            return traced(1)
        if last >= self._mean:
            return 1 - self.sf(k)
        ratios_downward = (1 / self._ratio(below) for below in range(last - 1, -1, -1))
        return _tail(self.pmf(traced(last)), ratios_downward)

    def sf(self, k: Traced) -> Any:
        """P(K > k), summed from k + 1 upward unless k is below the mean."""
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
    """P(k) = mu^k e^(-mu) / k!."""
    return _Law(
        log_mass=lambda k: _times_log(traced(k), mu) - _log_gamma(k + 1) - mu,
        ratio=lambda k: mu / (k + 1),
        mean=mu,
        top=math.inf,
    )


def _binomial(n: Traced, p: Traced) -> _Law:
    """P(k) = C(n, k) p^k (1 - p)^(n - k)."""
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
    """The stand-in for a law's method, such as `stats.poisson.cdf(k, mu)`."""
    make_law, parameters = _LAWS[law]
    names = ("k", *parameters)

    def at_one_point(k: Traced, *shape: Traced) -> Any:
        method = getattr(make_law(*shape), name)
        return method(k)

    def call(*arguments: Any, **keywords: Any) -> Any:
        given = dict(zip(names, arguments, strict=False)) | keywords
        if len(arguments) > len(names) or set(given) != set(names):
            raise TypeError(f"{law}.{name} is traced with {', '.join(names)} alone")
        in_order = [given[key] for key in names]
        return each(at_one_point, count=len(names))(*in_order)

    return call


def _frozen(law: str, *arguments: Any, **keywords: Any) -> Any:
    """The stand-in for a law with its parameters fixed, such as `stats.poisson(mu)`."""

    def bound(name: str) -> Callable[..., Any]:
        return lambda k: _method(law, name)(k, *arguments, **keywords)

    return SimpleNamespace(**{name: bound(name) for name in _METHODS})


def _regularized_gamma(name: str) -> Callable[..., Any]:
    """A regularized incomplete gamma function, from the Poisson law's method of this `name`.

    For a whole order a and a Poisson K of mean x, Q(a, x) = P(K < a) and P(a, x) = P(K >= a).
    """

    def value(order: Traced, x: Traced) -> Any:
        if not order.is_integer():
            raise TypeError("the incomplete gamma function is traced for whole orders alone")
        return getattr(_poisson(x), name)(order - 1)

    return each(value, count=2)


@functools.cache
def _special() -> dict[Any, Callable[..., Any]]:
    """The stand-ins for `scipy.special`, by the function that each stands in for."""
    from scipy import special

    return {
        special.gammaln: each(_log_gamma),
        special.loggamma: each(_log_gamma),
        special.gamma: each(lambda x: factorial(x - 1)),
        special.rgamma: each(lambda x: 1 / factorial(x - 1)),
        special.betaln: each(_log_beta, count=2),
        special.poch: each(_rising_factorial, count=2),
        special.factorial: _factorial,
        special.binom: each(_choose, count=2),
        special.comb: _comb,
        special.logsumexp: _weighted_log_sum,
        special.xlogy: each(_times_log, count=2),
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
    """The stand-in, if any, for a function of `scipy.special`, or a law or its method.

    SciPy is never loaded for this: code that calls it has loaded it already.
    """
    owner: Any = original.__self__ if type(original) is MethodType else original
    if type(owner).__module__.startswith("scipy.stats") and getattr(owner, "name", None) in _LAWS:
        if owner is original:
            return functools.partial(_frozen, owner.name)
        if original.__name__ in _METHODS:
            return _method(owner.name, original.__name__)
        return None
    if "scipy.special" not in sys.modules or owner is not original:
        return None
    return _special().get(original)
