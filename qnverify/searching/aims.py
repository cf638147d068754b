"""What a generated model is for."""

from dataclasses import dataclass
from fractions import Fraction

AXES = ("customers", "stations", "chains", "servers")
"""The ways in which a model can be large."""


@dataclass(frozen=True)
class Aim:
    """One thing that a model must have.

    | `what`         | `value`                                                           |
    |----------------|-------------------------------------------------------------------|
    | A hardship     | The relative distance from its special point, if it has one       |
    | One of `AXES`  | How many; `stations` counts the queues                            |
    | `value`        | A demand, a think time or an offered load                         |
    | `ratio`        | That of one queue's demands to another's                          |
    | `gap`          | The relative distance between two queues, and from critical load  |
    | `utilization`  | That of the busiest queue, under open chains                      |
    """

    what: str
    value: Fraction = Fraction(0)
