"""Compute a model's measures."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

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
from qnverify.documents.document import Document, Line, Section
from qnverify.formats.files import print_document, require_writable
from qnverify.model.numbers import short_text
from qnverify.running.errors import InputError, ModelWarning

if TYPE_CHECKING:
    from qnverify.formats.models import Step
    from qnverify.model.solution import Solution

Solved = Sequence[tuple["Step", "Solution"]]

EXAMPLE = "example:interactive --arithmetic ball:20"


def add_flags(command: ArgumentParser) -> None:
    flag = command.add_argument
    flag("model", metavar="MODEL", nargs="?", help=MODEL)
    flag("--algorithm", metavar="A", help=ALGORITHMS)
    add_arithmetic(command)
    flag("--digits", type=int, metavar="D", help="significant digits in the table or the CSV")
    flag(
        "--csv",
        nargs="?",
        const="-",
        metavar="FILE",
        help="write the means as CSV (default: print it)",
    )
    flag("--latex", action="store_true", help="write the numbers or formulas as LaTeX")
    flag("--what-if", action="store_true", help="solve every step of a JMVA file's sweep")
    flag("--max-iterations", type=int, metavar="N", help="for the approximations")
    add_limits(command)
    add_planning(command)


@within_limit
def run(options: Namespace) -> int:
    from qnverify.formats.tables.writing import save_solution_csv, solution_csv

    _settle_flags(options)
    steps = _steps(options)
    if steps[0].network.within is not None and not options.waiting and options.within is None:
        message = "the model has `within`, but its service levels are given only with --waiting"
        warnings.warn(message, ModelWarning, stacklevel=1)
    if options.what_if and steps[0].value is None:
        message = "the model has no what-if sweep, so it is solved as it stands"
        warnings.warn(message, ModelWarning, stacklevel=1)
    settings = keywords(
        options, "model", "encoding", "digits", "csv", "latex", "what_if", "set", "column"
    )
    with shown("solving") as progress:
        solutions = [qnverify.solve(step.network, progress=progress, **settings) for step in steps]
    if options.csv == "-":
        print_document(solution_csv(solutions[0], options.digits))
        return 0
    if options.csv:
        save_solution_csv(options.csv, solutions[0], options.digits)
    solved = list(zip(steps, solutions, strict=True))
    emit(options, lambda: _data(options, solved), lambda: _document(options, solved))
    return 0


def _settle_flags(options: Namespace) -> None:
    """Find the model among the flags, and raise `InputError` unless they go together."""
    from qnverify.formats.decimals import require_digits_in_range

    if options.model is None:
        if options.csv in (None, "-"):
            raise InputError("solve needs a MODEL; see 'qnverify examples' for bundled ones")
        # In `solve --csv model.json` the model was taken for the CSV file's name.
        options.model = options.csv
        options.csv = "-"
    require_digits_in_range(options.digits)
    shares_output = options.json and options.csv == "-"
    if options.csv and (options.what_if or options.latex or shares_output):
        raise InputError(
            "--csv cannot go with --what-if or --latex, nor share standard output with --json",
        )
    if options.csv and options.csv != "-":
        require_writable(options.csv)


def _steps(options: Namespace) -> list["Step"]:
    """The models to solve: the steps of a sweep, or the model alone."""
    from qnverify.formats.models import Step, as_network

    model = with_rows(options, options.model)
    is_table_with_rows = model is not options.model
    if options.what_if and options.set:
        raise InputError("--set cannot go with --what-if, whose steps are the file's own")
    if options.what_if and not is_table_with_rows and not options.column:
        return qnverify.load_sweep(options.model, encoding=options.encoding)
    needs_form = (options.algorithm or "").strip().lower() != "markov-chain"
    settings = options.set or ()
    network = as_network(
        model,
        options.encoding,
        require_product_form=needs_form,
        set=settings,
        column=options.column or (),
    )
    return [Step(None, network)]


def _data(options: Namespace, solved: Solved) -> dict[str, Any]:
    """The output for --json: one result, or with --what-if one for each step."""

    def result(solution: "Solution") -> dict[str, Any]:
        return solution.to_latex() if options.latex else solution.to_dict()

    if not options.what_if:
        _, solution = solved[0]
        return result(solution)
    entries = []
    for step, solution in solved:
        value = None if step.value is None else short_text(step.value)
        entries.append({"value": value, "result": result(solution)})
    return {"format": 1, "steps": entries}


def _document(options: Namespace, solved: Solved) -> Document:
    from qnverify.formats.decimals import number_writer
    from qnverify.model.description import describe

    sections = []
    for step, solution in solved:
        write = solution.latex if options.latex else number_writer(solution, options.digits)
        if step.value is None:
            return describe(solution, write, step.network.name)
        own = describe(solution, write)
        heading = f"What-if step {short_text(step.value)}"
        sections.append(Section([Line(own.headline), *own.blocks], heading))
    return Document(sections)
