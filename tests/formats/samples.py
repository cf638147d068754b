"""Small files in each format, written for these tests."""

from fractions import Fraction

JSON = """{"name": "Café", \
"chains": [{"name": "réseau", "population": 20, "route": ["pensée", "unité"]}],
"stations": [{"name": "pensée", "kind": "delay", "service_time": 1.5},
{"name": "unité", "kind": "fcfs", "servers": 2, "service_time": 0.1}]}
"""
TOML = """name = "Café"
[[chains]]
name = "réseau"
population = 20
route = ["pensée", "unité"]
[[stations]]
name = "pensée"
kind = "delay"
service_time = 1.5  # it's [not] a "number"
[[stations]]
name = "unité"
kind = "fcfs"
servers = 2
service_time = 0.1
"""
QN = "2\n-1 3\n0 2\n2\n1 5 20\n2 8 40\nLAMBDA\n1/10 0\nMU\n1 1 1\n2 3 3\n"
TABLE = "chain,station,throughput,queue_length\njobs,s1,0.25,0.25\njobs,s2,0.25,0.75\n"
TABLE_VALUES = [Fraction(1, 4)] * 3 + [Fraction(3, 4)]


def station(name, times, visits=None, tag="listation", attributes=""):
    inner = "servicetimes" if tag == "ldstation" else "servicetime"
    listed = "".join(f"<{inner}>{time}</{inner}>" for time in times)
    return (
        f'<{tag} name="{name}" {attributes}><servicetimes>{listed}</servicetimes>'
        f"<visits>{''.join(f'<visit>{e}</visit>' for e in visits or [1] * len(times))}"
        f"</visits></{tag}>"
    )


def jmva(classes, stations, rest=""):
    """`classes` has a population, or text for an arrival rate, by name."""
    tags = [
        f'<openclass name="{n}" rate="{v}"/>'
        if isinstance(v, str)
        else f'<closedclass name="{n}" population="{v}"/>'
        for n, v in classes.items()
    ]
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<model><parameters><classes number="{len(tags)}">{"".join(tags)}</classes>\n'
        f'<stations number="{len(stations)}">{"".join(stations)}</stations></parameters>\n'
        f"{rest}</model>\n"
    )


def stored(*stations, algorithm=None, attributes='ok="true" solutionMethod="analytical"', more=""):
    """One class's measures by type, for each station."""
    measures = (
        "".join(f'<measure measureType="{k}" meanValue="{v}"/>' for k, v in given.items())
        for given in stations
    )
    body = (
        "".join(
            f"<stationresults><classresults>{part}</classresults></stationresults>"
            for part in measures
        )
        + more
    )
    body = f'<algorithm name="{algorithm}">{body}</algorithm>' if algorithm else body
    return f"<solutions {attributes}>{body}</solutions>"


JMVA = jmva(
    {"é": 2},
    [
        station("think", [1.5], tag="delaystation"),
        station("cpu", ["1.0;0.5"], [2], tag="ldstation"),
    ],
    '<whatIf type="Service Demands" stationName="think" values="1;2"/>'
    + stored({"Throughput": 0.5}),
)
