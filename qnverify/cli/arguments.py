"""The commands' arguments and help."""

import argparse
import difflib
from typing import Any, NoReturn

from qnverify.render.text import safe
from qnverify.version import __version__

_MODEL = "a JSON, TOML, JMVA or .qn file; - for standard input; or example:NAME"
_ALGORITHMS = (
    "auto, convolution, mva, lbanc, recal, recal-chains, tree, multibus, multibus-stable, multibus-single, "
    "schweitzer, linearizer, enumeration, generating-function or markov-chain"
)
_ARITHMETICS = "exact, mp:D, ball:D, float64, float32, float16, wide64, log64 or symbolic"
_FAMILIES = (
    "single-chain, multi-chain, multi-server, load-dependent, sparse, msccc, open, mixed or all; may be repeated"
)
_STATUS = "exit status: 0 done, 1 a finding, 2 bad input, 3 beyond a limit or an algorithm's reach"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        known = [word for word in self._option_string_actions if word.startswith("--")]
        for action in self._actions:
            for name, command in (action.choices if isinstance(action.choices, dict) else {}).items():
                known += [name, *command._option_string_actions]
        _, _, rest = message.partition("invalid choice: " if "invalid" in message else "unrecognized arguments: ")
        written = rest.split()
        close = difflib.get_close_matches(written[0].strip("'"), known, n=1) if written else []
        hint = f"; did you mean {close[0]}?" if close and close[0] != written[0] else ""
        self.exit(2, f"{self.prog}: {safe(message)}{hint}\nSee '{self.prog} --help'.\n")


def _command(commands: Any, name: str, summary: str, example: str) -> Any:
    command = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  qnverify {name} {example}\n\n{_STATUS}".replace(" \n", "\n"),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
    return command


def _limits(command: Any, seconds: str = "refuse a job estimated to take longer (default 300)") -> None:
    command.add_argument("--max-memory", metavar="SIZE", help="such as 500MB or 2GiB (default 4GiB)")
    command.add_argument("--max-seconds", metavar="S", type=float, help=seconds)


def _encoding(command: Any) -> None:
    command.add_argument("--encoding", metavar="NAME", help="of the files read, if not UTF-8 or UTF-16")


def _planning(command: Any) -> None:
    command.add_argument("--distributions", action="store_true", help="also each station's queue-length distribution")
    _encoding(command)
    tree = command.add_argument_group("tree convolution")
    tree.add_argument(
        "--planter", default="search", metavar="NAME", help="search (default), sequential, superset or balanced"
    )
    tree.add_argument("--tree", metavar="JSON", help='your own tree, such as [["a","b"],"c"], or a file that holds it')
    tree.add_argument("--leaves", default="auto", metavar="HOW", help="auto (default), filter or formula")
    tree.add_argument("--spill", metavar="FOLDER", help="put arrays beyond --max-memory there, and not recompute them")
    tree.add_argument("--seed", type=int, default=0, help="of the search for a tree")


def _reports(command: Any) -> None:
    command.add_argument("--strict", action="store_true", help="exit with 1 if anything was given and not graded")
    command.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="leave out this key or column; may be repeated"
    )
    command.add_argument("--html", metavar="FILE", help="also write a self-contained page")
    command.add_argument("--junit", metavar="FILE", help="also write JUnit XML")


def _workers(command: Any) -> None:
    command.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: all the cores)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster")


def _solving(commands: Any) -> None:
    solve = _command(commands, "solve", "compute a model's measures", "example:interactive --arithmetic ball:20")
    solve.add_argument("model", metavar="MODEL", nargs="?", help=_MODEL)
    solve.add_argument("--algorithm", default="auto", metavar="A", help=_ALGORITHMS)
    solve.add_argument("--arithmetic", default="exact", metavar="N", help=f"{_ARITHMETICS} (default exact)")
    solve.add_argument("--digits", type=int, metavar="D", help="significant digits in the table or the CSV")
    solve.add_argument("--csv", nargs="?", const="-", metavar="FILE", help="write the means as CSV (default: print it)")
    solve.add_argument("--latex", action="store_true", help="write the numbers or formulas as LaTeX")
    solve.add_argument("--what-if", action="store_true", help="solve every step of a JMVA file's sweep")
    solve.add_argument("--max-iterations", type=int, default=20_000, metavar="N", help="for the approximations")
    _limits(solve)
    _planning(solve)

    verify = _command(
        commands, "verify", "grade algorithms and arithmetics against an exact reference", "example:eight-servers"
    )
    verify.add_argument("model", metavar="MODEL", help=_MODEL)
    verify.add_argument("--algorithm", action="append", metavar="A", help=f"may be repeated: {_ALGORITHMS}")
    verify.add_argument("--arithmetic", action="append", metavar="N", help=f"may be repeated: {_ARITHMETICS}")
    verify.add_argument(
        "--require-digits", type=float, metavar="D", help="exit with 1 if a run has fewer correct digits"
    )
    _reports(verify)
    verify.add_argument("--max-iterations", type=int, default=20_000, metavar="N", help="for the approximations")
    _limits(verify, "skip a run estimated to take longer (default 1, or 30 if you name the runs)")
    _planning(verify)

    plan = _command(
        commands, "plan", "show what each algorithm would cost, before anything runs", "example:four-centres"
    )
    plan.add_argument("model", metavar="MODEL", help=_MODEL)
    plan.add_argument("--arithmetic", default="exact", metavar="N", help=f"{_ARITHMETICS} (default exact)")
    _limits(plan)
    _planning(plan)


def _grading(commands: Any) -> None:
    check = _command(commands, "check", "grade numbers that you already have", "model.toml results.csv --as-printed")
    check.add_argument("model", metavar="MODEL", help=_MODEL)
    check.add_argument(
        "results", metavar="RESULTS", nargs="?", help="JSON, CSV or TSV; without it, those in a JMVA file"
    )
    tolerance = check.add_mutually_exclusive_group()
    tolerance.add_argument("--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)")
    tolerance.add_argument("--as-printed", action="store_true", help="allow one unit in each number's last digit")
    _reports(check)
    _limits(check)
    _encoding(check)

    audit = _command(
        commands, "audit", "search for models on which a solver fails", "--python my_solver:solve --family multi-chain"
    )
    solver = audit.add_mutually_exclusive_group(required=True)
    solver.add_argument(
        "--command", metavar="CMD", help="a program that speaks the audit protocol; run without a shell"
    )
    solver.add_argument("--python", metavar="MOD:FUNC", help="a function from a request to a reply")
    solver.add_argument(
        "--target", metavar="NAME", help="octave:{qncsmva,qncsmvald,qncsconv,qncmmva} or line:pfqn_{mva,ca,mvald,recal}"
    )
    audit.add_argument(
        "--family", action="append", metavar="F", help=f"{_FAMILIES} (default: the first two, or a target's own)"
    )
    audit.add_argument("--models", type=int, default=200, metavar="N", help="how many to try (default 200)")
    audit.add_argument("--seed", type=int, default=0, metavar="S", help="the same seed gives the same run")
    audit.add_argument("--rtol", type=float, default=1e-9, metavar="X", help="relative tolerance (default 1e-9)")
    audit.add_argument(
        "--min-answered", type=float, default=0.0, metavar="SHARE", help="fail if fewer models than this are supported"
    )
    audit.add_argument("--timeout", type=float, default=10.0, metavar="T", help="seconds for one model (default 10)")
    audit.add_argument(
        "--max-seconds", type=float, default=300.0, metavar="S", help="for the whole audit (default 300)"
    )
    audit.add_argument(
        "--replay", action="append", default=[], metavar="MODEL", help="try this model, and do not search"
    )
    audit.add_argument("--vectors", metavar="FILE", help="try this vector file's cases, and do not search")
    audit.add_argument(
        "--output", default="qnverify-findings", metavar="FOLDER", help="for failing models (default %(default)s)"
    )
    _reports(audit)
    _workers(audit)

    identities = _command(
        commands, "identities", "test or prove identities", "--only recal-theorem-3a --no-preconditions"
    )
    identities.add_argument("model", metavar="MODEL", nargs="?", help=f"{_MODEL} (default: generated models)")
    identities.add_argument(
        "--only", action="append", metavar="NAME", help="an identity, or the start of several names"
    )
    identities.add_argument("--list", action="store_true", help="print the catalogue, and check nothing")
    identities.add_argument(
        "--models", type=int, default=20, metavar="N", help="generated for each identity (default 20)"
    )
    identities.add_argument("--seed", type=int, default=0, metavar="S", help="of the generated models")
    identities.add_argument("--arithmetic", default="exact", metavar="N", help=f"{_ARITHMETICS} (default exact)")
    identities.add_argument("--rtol", type=float, metavar="X", help="the residual that passes in an inexact arithmetic")
    identities.add_argument("--no-preconditions", action="store_true", help="look for counterexamples outside them")
    identities.add_argument(
        "--prove", action="store_true", help="for all demands, at the model's shape or the one below"
    )
    identities.add_argument("--stations", type=int, default=3, metavar="N", help="for --prove (default 3)")
    identities.add_argument("--chains", type=int, default=3, metavar="R", help="for --prove (default 3)")
    identities.add_argument(
        "--population", type=int, default=1, metavar="K", help="of each chain, for --prove (default 1)"
    )
    identities.add_argument(
        "--output", default="qnverify-findings", metavar="FOLDER", help="for failing models (default %(default)s)"
    )
    _limits(identities)
    _encoding(identities)


def _files(commands: Any) -> None:
    vectors = _command(
        commands, "vectors", "write reference data for other projects", "--count 16 --seed 1 --output vectors.json"
    )
    vectors.add_argument("models", metavar="MODEL", nargs="*", help="your own models, in place of the families")
    action = vectors.add_mutually_exclusive_group(required=True)
    action.add_argument("--output", metavar="FILE", help="JSON, or a flat table if the name ends in .csv")
    action.add_argument("--verify", metavar="FILE", help="recompute this file, and write nothing")
    vectors.add_argument("--family", action="append", metavar="F", help=f"{_FAMILIES} (default all)")
    vectors.add_argument(
        "--count", type=int, default=100, metavar="N", help="cases from the families in all (default 100)"
    )
    vectors.add_argument("--seed", type=int, default=0, metavar="S", help="the same seed gives the same bytes")
    vectors.add_argument(
        "--sweep", metavar="NAME.KEY=VALUES", help="such as users.population=1:50 or cpu.service_time=0.5,1,2"
    )
    _limits(vectors, "leave out a model of your own that would take longer (default 300)")
    _workers(vectors)

    convert = _command(commands, "convert", "write a model in another format", "example:interactive interactive.jmva")
    convert.add_argument("model", metavar="MODEL", help=_MODEL)
    convert.add_argument("output", metavar="OUTPUT", help="ending in .json, .toml, .jmva, .xml or .qn; or - with --to")
    convert.add_argument("--to", metavar="FORMAT", help="json, toml, jmva or qn, whatever the name")
    convert.add_argument("--scale", action="store_true", help="for .qn: change the unit of time to make demands whole")
    _encoding(convert)

    _command(commands, "examples", "list the bundled models", "")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="qnverify",
        description="Says how right a queueing-network solver is.",
        epilog=f"example:\n  qnverify verify example:eight-servers\n\n{_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"qnverify {__version__}")
    commands = top.add_subparsers(dest="name", metavar="COMMAND", required=True)
    for add in (_solving, _grading, _files):
        add(commands)
    return top
