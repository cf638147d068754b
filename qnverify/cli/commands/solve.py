"""Compute a model's measures."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

import qnverify
from qnverify.cli.options import (
    ALGORITHMS,
    MODEL,
    add_arithmetic,
    add_limits,
    add_planning,
    emit,
    keywords,
    with_rows,
    within_limit,
)
from qnverify.cli.progress import shown
from qnverify.formats.files import print_document, require_writable
from qnverify.model.numbers import short_text
from qnverify.running.errors import InputError

EXAMPLE = "example:interactive --arithmetic ball:20"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", nargs="?", help=MODEL)
    flag("--algorithm", metavar="A", help=ALGORITHMS)
    add_arithmetic(command)
    flag("--digits", type=int, metavar="D", help="significant digits in the table or the CSV")
    flag("--csv", nargs="?", const="-", metavar="FILE", help="write the means as CSV (default: print it)")
    flag("--latex", action="store_true", help="write the numbers or formulas as LaTeX")
    flag("--what-if", action="store_true", help="solve every step of a JMVA file's sweep")
    flag("--max-iterations", type=int, metavar="N", help="for the approximations")
    add_limits(command)
    add_planning(command)


@within_limit
def run(options: Namespace) -> int:
    from qnverify.formats.models import Step, as_network
    from qnverify.render.solutions import number_writer, plain_solution_csv, solution_lines

    if options.model is None:
        # In `solve --csv model.json` the model was taken for the CSV file's name.
        if options.csv in (None, "-"):
            raise InputError("solve needs a MODEL; see 'qnverify examples' for bundled ones")
        options.model, options.csv = options.csv, "-"
    if options.digits is not None and not 1 <= options.digits <= 100_000:
        raise InputError(f"digits: must be from 1 to 100,000, found {options.digits}")
    if options.csv and (options.what_if or options.latex or (options.json and options.csv == "-")):
        raise InputError("--csv cannot go with --what-if or --latex, nor share standard output with --json")
    if options.csv and options.csv != "-":
        require_writable(options.csv)
    needs_form = (options.algorithm or "").strip().lower() != "markov-chain"
    model = with_rows(options, options.model)
    if options.what_if and model is options.model:
        steps = qnverify.load_sweep(options.model, encoding=options.encoding)
    else:
        steps = [Step(None, as_network(model, options.encoding, require_product_form=needs_form))]
    settings = keywords(options, "model", "encoding", "digits", "csv", "latex", "what_if")
    with shown("solving") as progress:
        solutions = [qnverify.solve(step.network, progress=progress, **settings) for step in steps]
    if options.csv:
        if options.csv == "-":
            print_document(plain_solution_csv(solutions[0], options.digits))
            return 0
        solutions[0]._save(csv=options.csv, digits=options.digits)
    values = [None if step.value is None else short_text(step.value) for step in steps]

    def document() -> Any:
        results = [solution.to_latex() if options.latex else solution.to_dict() for solution in solutions]
        listed = [{"value": value, "result": result} for value, result in zip(values, results, strict=True)]
        return {"format": 1, "steps": listed} if options.what_if else results[0]

    def lines() -> Iterable[str]:
        for step, value, solution in zip(steps, values, solutions, strict=True):
            title = step.network.name if value is None else f"What-if step {value}"
            number = solution.latex if options.latex else number_writer(solution, options.digits)
            yield from [""] * (step is not steps[0]) + solution_lines(solution, title, number)

    emit(options, document, lines)
    return 0
