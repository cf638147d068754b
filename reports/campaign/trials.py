"""One model of the campaign, put to the algorithms and compared with an oracle."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from oracles import enumeration, fingerprint
from oracles.model import Model
from qnverify import Network, UnsupportedError
from qnverify.algorithms.job import SetbackError
from qnverify.algorithms.traits import Needs
from qnverify.evidence.reference import Reference
from qnverify.model.solution import flatten
from qnverify.searching.flags import model_flags
from qnverify.solving.jobs import INVERSION, JOBS
from qnverify.solving.planning import Request
from qnverify.solving.solve import run

ALGORITHMS = [name for name, job in JOBS.items() if not job.traits.is_approximate]
ENGINES = ("elements", "integers", "residues", "ball:20")
MOST_STATES_ENUMERATED = 12
STATE_BOUNDS = (MOST_STATES_ENUMERATED, 10**3, 10**6, 10**9, 10**12)
CUSTOMER_BOUNDS = (0, 4, 12, 40, 100)
"""The upper ends of the classes in which the models' sizes are counted."""

_WISHES = ("means", "distributions", "means", "waiting", "means", "service levels", "waiting")
"""What is asked for, in turn. Seven turns and four engines make every pair in time."""


@dataclass(frozen=True)
class Effort:
    """Which algorithms a model goes to: so many of those that are estimated within the `seconds`.

    `inversion` comes on top of them wherever it applies, since it is for large models.
    """

    algorithms: int
    seconds: float


@dataclass(frozen=True)
class _Answer:
    """The result of one algorithm on one engine."""

    algorithm: str
    engine: str
    result: Reference


def trial(network: Network, turn: int, effort: Effort) -> tuple[list[str], str | None]:
    """Solve a model by some algorithms, and compare each answer with an oracle's.

    `turn` picks the algorithms, their engines and the measures. The result is the labels to count,
    such as "run mva residues", and the first disagreement or crash, if there is one.
    """
    wish = _wish(network, turn)
    try:
        answers = list(_answers(network.untimed(), turn, wish, effort))
        if not answers:
            return [], None
        oracle, truth = _truth(network, answers, wish)
    except Exception as error:
        return [], f"{type(error).__name__}: {error}"
    labels = [f"oracle {oracle}", f"wish {wish}", *_description(network)]
    for answer in answers:
        measure = answer.result.difference(truth)
        if measure:
            return labels, f"{answer.algorithm} on {answer.engine} differs in {measure}"
        labels.append(f"run {answer.algorithm} {answer.engine}")
    return labels, None


def _wish(network: Network, turn: int) -> str:
    """The turn's wish, or the nearest that suits the model."""
    wish = _WISHES[turn % len(_WISHES)]
    # An open chain's distributions are long lists, and at a delay irrational.
    if wish == "distributions" and not (network.is_finite or _has_light_open_load(network)):
        return "means"
    if wish == "service levels" and _within(network) is None:
        return "waiting"
    return wish


def _has_light_open_load(network: Network) -> bool:
    """Whether the open load is at most 1/2 at every queue, and 0 at every delay."""
    for station in network.stations:
        most = 0 if station.kind == "delay" else Fraction(1, 2)
        if network.open_load(station.name) > most:
            return False
    return True


def _within(network: Network) -> Fraction | None:
    """A time for the service levels: half the shortest service at an FCFS station, if any."""
    times = []
    for station in network.stations:
        if station.kind == "fcfs":
            times += [station.time(chain.name) for chain in network.visitors(station.name)]
    return min((time / 2 for time in times if isinstance(time, Fraction) and time), default=None)


def _truth(network: Network, answers: list[_Answer], wish: str) -> tuple[str, dict[Any, Fraction]]:
    """An oracle's name, and the value of each measure that it gives or confirms."""
    written = network.source.content
    is_tiny = network.is_finite and enumeration.state_count(written) <= MOST_STATES_ENUMERATED
    if is_tiny and wish != "service levels":
        values = flatten(enumeration.solve(written, waiting=wish == "waiting"))
        unwanted = () if wish == "distributions" else ("distribution",)
        wanted = {measure: value for measure, value in values if measure.name not in unwanted}
        return "enumeration", wanted
    # The first exact answer, or else a ball, is the truth if the fingerprint confirms it.
    first = min(answers, key=lambda answer: answer.result.digits is not None)
    result = first.result
    within = result.solution.within
    place = fingerprint.first_difference(Model(written), result.numbers, result.digits, within)
    if place:
        raise AssertionError(f"{first.algorithm} differs from the fingerprint in {place}")
    return "fingerprint", result.values


def _answers(network: Network, turn: int, wish: str, effort: Effort) -> Iterator[_Answer]:
    """The answers of the algorithms in turn, as far as the effort goes, and that of `inversion`."""
    requests = {engine: _request(network, engine, wish) for engine in ENGINES}
    others = [algorithm for algorithm in ALGORITHMS if algorithm != INVERSION]
    answered = 0
    for index in range(len(others)):
        algorithm = others[(turn + index) % len(others)]
        engine = ENGINES[(turn // len(others) + index) % len(ENGINES)]
        answer = _answer(requests, algorithm, engine, effort.seconds)
        if answer is not None:
            yield answer
            answered += 1
        if answered == effort.algorithms:
            break
    answer = _answer(requests, INVERSION, "ball:20", effort.seconds)
    if answer is not None:
        yield answer


def _answer(
    requests: dict[str, Request], algorithm: str, engine: str, seconds: float
) -> _Answer | None:
    """An algorithm's answer on an engine, or else on elements; `None` if it has none in time."""
    engines = list(dict.fromkeys([engine, "elements"]))
    if requests["elements"].is_irrational or JOBS[algorithm].traits.needs is Needs.EXPONENTIALS:
        engines = ["ball:20"]
    for name in engines:
        request = requests[name]
        try:
            estimate = request.estimate(algorithm)
        except UnsupportedError:
            continue
        if estimate.price.seconds >= seconds:
            return None
        try:
            return _Answer(algorithm, name, Reference.of(run(request, estimate), request))
        except SetbackError:
            return None  # It said that it could not prove its digits, which is no wrong answer.
    return None


def _request(network: Network, engine: str, wish: str) -> Request:
    """The request for one of `ENGINES`. To the planner, balls are an arithmetic."""
    is_ball = engine.startswith("ball")
    return Request(
        network,
        arithmetic=engine if is_ball else "exact",
        engine="auto" if is_ball else engine,
        empty_delays=False,
        distributions=wish == "distributions",
        waiting=wish == "waiting",
        within=_within(network) if wish == "service levels" else None,
    )


def _description(network: Network) -> list[str]:
    """The labels of a model's size, and of its flags, kinds of station and kinds of path."""
    states = enumeration.state_count(network.source.content)
    customers = sum(Model(network.source.content).populations)
    features = set(model_flags(network))
    features.update(f"kind {station.kind}" for station in network.stations)
    features.update("route" for chain in network.chains if chain.route)
    features.update("routing" for chain in network.chains if chain.routing)
    return [
        f"states {sum(states > bound for bound in STATE_BOUNDS)}",
        f"customers {sum(customers > bound for bound in CUSTOMER_BOUNDS)}",
        *(f"feature {feature}" for feature in features),
    ]
