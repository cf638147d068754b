"""The choice of the torus, in floats. A poor choice costs time or digits, but proves nothing false.

Moving the radius inside the saddle point makes the terms cancel, and buys distance from the poles,
so that fewer points alias. Each radius on the `path` is priced, and the cheapest is taken.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy

from qnverify.algorithms.costs import SATURATION, PointWork
from qnverify.algorithms.inversion.saddle import Floats, RoughSeries

_TILTS = 1 - numpy.geomspace(1e-3, 0.98, 28)
"""The shares of the way to the nearest pole that Chernoff's bound is tried at."""
_FALLS = -numpy.geomspace(1e-4, 8, 28)
_FARTHEST = 12.0
_INWARD = (1, 2, 4, 8, 16, 32)
"""Further radii, for small populations, where many digits cost less than many points."""
_MANY_POINTS = 10**6
_TOO_MANY_POINTS = 10**10
_FINER_STEPS = 8
"""Between those counts of points, a step of the path is worth cutting into so many."""
_SPARED = numpy.geomspace(0.01, 0.5, 8)
_BINS = 96


@dataclass(frozen=True)
class Design:
    """A torus, and what its bounds are evaluated at.

    Attributes
    ----------
    radii
        log z_r.
    counts
        L_r, the points on each circle. They are odd.
    rises, falls
        For the bounds on aliasing, log(w_r / z_r) above and below.
    limit
        T. A point is kept if sum_r Z_r z_r (1 - cos theta_r) <= T.
    spared
        The share of that exponent with which the bound on truncation counts the other points.
    loss
        The logarithm of H(z) / z^N over a guess at G.
    bits
        The precision in which the sum has the digits that are wanted.
    lost_bits
        How many of those cancel.
    is_in_range
        Whether its numbers suit binary64's exponent.
    """

    radii: list[float]
    counts: list[int]
    rises: list[float]
    falls: list[float]
    limit: float
    spared: float
    loss: float
    bits: float
    lost_bits: float
    is_in_range: bool
    work: PointWork


def designs(series: RoughSeries, digits: float) -> Iterator[Design]:
    """A design for each of some radii, with which each mean should have so many digits."""
    path = list(series.path())
    saddle = path[-1]
    # The local limit theorem gives a guess at log G.
    _, covariance = series.moments(saddle)
    spread = 0.5 * numpy.linalg.slogdet(2 * math.pi * covariance)[1]
    log_constant = float(series.log_value(saddle) - max(spread, 0))
    # A response time is a quotient of sums, each of which has 2 R + 2 errors.
    wanted = digits * math.log(10) + math.log(3 * (2 * len(saddle) + 2))

    def loss_at(radii: Floats) -> float:
        return float(series.log_value(radii)) - log_constant

    outer = None
    for radii in [*reversed(path), *(path[0] - step for step in _INWARD)]:
        loss = loss_at(radii)
        if not math.isfinite(loss) or (outer and loss <= outer.loss + 0.25):
            continue
        design = _design(series, radii, wanted, loss)
        yield design
        if outer and _MANY_POINTS < design.work.points < min(outer.work.points, _TOO_MANY_POINTS):
            # A kind of number allows only so much to cancel, and the best radius is at that edge.
            for between in numpy.linspace(outer.radii, radii, _FINER_STEPS, endpoint=False)[1:]:
                yield _design(series, between, wanted, loss_at(between))
        outer = design


def _design(series: RoughSeries, radii: Floats, wanted: float, loss: float) -> Design:
    """The design at one radius, where H(z) / z^N is exp(`loss`) times G."""
    needed = wanted + loss
    above, rises, below, falls = _aliasing(series, radii, needed)
    counts = numpy.ceil(numpy.maximum(above, numpy.minimum(below, series.populations + 1)))
    counts = counts.clip(1, 1e15) // 2 * 2 + 1
    thinking = numpy.exp(radii + series.think_logs)
    shares = numpy.minimum(1, 1 / counts + numpy.sqrt(math.pi / 8 / (_SPARED[:, None] * thinking)))
    limits = (needed + numpy.log(shares).sum(1)) / (1 - _SPARED)
    limit = max(1.0, float(limits.min()))

    cancelling, powers = series.cancellation(radii)
    peaks = numpy.minimum(1, numpy.maximum(1 / counts, 1 / numpy.sqrt(2 * math.pi * thinking)))
    lost = max(0.0, loss + cancelling + float(numpy.log(peaks).sum()))
    rho = series.loads(radii).sum(-1)
    chains = len(radii)
    roundings = 250 + (10 + (chains + 9) * numpy.sqrt(rho / (1 - rho) / 2)).sum() + 20 * powers
    kept = [
        _kept(count, rate, numpy.array(limit)) for count, rate in zip(counts, thinking, strict=True)
    ]
    work = PointWork(
        points=_point_count(counts, thinking, limit),
        operations=(len(rho) + 1) * (4 * chains + 20) + 8 * sum(series.degrees),
        entries=int(sum(kept)),
        table_operations=(2 * chains + 2) * (len(rho) * (chains + 6) + 4 * sum(series.degrees)),
    )
    return Design(
        radii=radii.tolist(),
        counts=list(map(int, counts)),
        rises=rises.tolist(),
        falls=falls.tolist(),
        limit=limit,
        spared=float(_SPARED[limits.argmin()]),
        loss=loss,
        bits=(wanted + lost + math.log(roundings / (chains + 1))) / math.log(2),
        lost_bits=lost / math.log(2),
        is_in_range=bool(rho.min(initial=1) > 1e-40 and cancelling < 80),
        work=work,
    )


def _aliasing(
    series: RoughSeries, radii: Floats, needed: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each chain, the L that the terms above need, with its tilt; and the same below.

    The terms with n_r >= N_r + L add up to at most H(w) / w^N exp(-L tilt), for any w above z.
    """
    loads = series.loads(radii)
    idle = 1 - loads.sum(-1)
    room = numpy.log1p((idle[:, None] / loads).min(0, initial=math.inf)).clip(max=_FARTHEST)
    chains = numpy.arange(len(radii))
    tilts = numpy.hstack([room[:, None] * _TILTS, numpy.tile(_FALLS, (len(radii), 1))])
    moved = radii + tilts[:, :, None] * numpy.eye(len(radii))[:, None, :]
    growth = series.log_value(moved) - series.log_value(radii)
    # A mean's series has a double pole, and a further factor w_r / z_r.
    steeper = (idle / (1 - series.loads(moved).sum(-1))).max(-1, initial=1)
    growth += numpy.log(steeper) + tilts.clip(min=0)
    counts = numpy.nan_to_num((growth + needed) / abs(tilts), nan=math.inf)
    rising = counts[:, : len(_TILTS)].argmin(1)
    falling = len(_TILTS) + counts[:, len(_TILTS) :].argmin(1)
    return (
        counts[chains, rising],
        tilts[chains, rising],
        counts[chains, falling],
        tilts[chains, falling],
    )


def _kept(count: float, thinking: float, limits: Floats) -> Floats:
    """How many of a circle's points cost at most each of the `limits`."""
    angles = 2 * numpy.arcsin(numpy.sqrt((limits / (2 * thinking)).clip(max=1)))
    kept: Floats = numpy.minimum(count, 2 * numpy.floor(count * angles / (2 * math.pi)) + 1)
    return kept


def _point_count(counts: Floats, thinking: Floats, limit: float) -> int:
    """About how many points are kept, from the histogram of each circle's costs."""
    edges = (numpy.arange(_BINS + 1) + 0.5) * limit / _BINS
    totals = numpy.ones(1)
    for count, rate in zip(counts, thinking, strict=True):
        histogram = numpy.diff(_kept(count, rate, edges), prepend=0)
        totals = numpy.convolve(totals, histogram)[: _BINS + 1].clip(max=SATURATION)
    return math.ceil(float(totals.sum()) / 2)
