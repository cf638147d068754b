"""Grade numbers that you already have."""

import math
import shlex
from argparse import ArgumentParser, Namespace

import qnverify
from qnverify.cli.options import MODEL, add_encoding, add_limits, add_reports, emit, keywords, within_limit
from qnverify.cli.progress import shown
from qnverify.formats.files import write_text
from qnverify.model.errors import InputError

EXAMPLE = "model.toml results.csv --as-printed"


def add_flags(command: ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help=MODEL)
    command.add_argument("results", metavar="RESULTS", nargs="?", help="JSON or a table; without it, a JMVA file's own")
    tolerance = command.add_mutually_exclusive_group().add_argument
    tolerance("--rtol", type=float, metavar="X", help="relative tolerance (default 1e-9)")
    tolerance("--as-printed", action="store_true", help="allow one unit in each number's last digit")
    add_reports(command)
    add_limits(command)
    add_encoding(command)


@within_limit
def run(options: Namespace) -> int:
    from qnverify.render.junit import check_junit
    from qnverify.render.verdicts import check_lines

    if options.model == options.results == "-":
        raise InputError("only one of MODEL and RESULTS can be standard input")
    with shown("checking"):
        report = qnverify.check(**keywords(options))
    if options.html:
        from qnverify.render.pages import check_page

        flags = (
            ["--as-printed"] if options.as_printed else [] if options.rtol is None else ["--rtol", repr(options.rtol)]
        )
        replay = shlex.join(["qnverify", "check", *filter(None, [options.model, options.results]), *flags])
        required = None if options.as_printed or options.rtol == 0 else -math.log10(options.rtol or 1e-9)
        write_text(options.html, check_page(report, required, replay))
    if options.junit:
        write_text(options.junit, check_junit(report))
    emit(options, report.to_dict, lambda: check_lines(report))
    return int(not report.passed)
