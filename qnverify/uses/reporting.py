"""What the reports of all the uses have in common: their coverage, and how they are saved."""

import json
from collections.abc import Iterable, Sequence

from qnverify.documents.described import Described
from qnverify.documents.document import Block, Case, Listing, Paragraph, Section, Suite, counted
from qnverify.documents.junit import as_junit
from qnverify.documents.pages import as_page
from qnverify.evidence.accounting import Coverage
from qnverify.evidence.grading import Grade
from qnverify.formats.files import PathLike, write_text
from qnverify.model.network import Network
from qnverify.model.numbers import decimal_text

STRICT_SHORTFALL = "something was not graded, which --strict fails"

_MOST_UNGRADED = 40
"""How many of the things that were not graded a report lists in words."""
# The significant digits with which a wrong number is shown.
_FEWEST_DIGITS = 7
_MOST_DIGITS = 17


class GradingReport(Described):
    """A report on numbers that were held against the truth."""

    coverage: Coverage

    @property
    def graded(self) -> dict[str, int]:
        """For each measure, how many of its numbers were held against the truth."""
        return dict(self.coverage.graded)

    @property
    def ungraded(self) -> list[dict[str, str]]:
        """`what` was given and not graded, each with its `reason`."""
        return self.coverage.ungraded

    def _save(self, *, html: PathLike | None, junit: PathLike | None) -> None:
        """Write the report as a page and as JUnit XML, to those files that are given."""
        if html is None and junit is None:
            return
        document = self._document()
        if junit is not None and document.suite is not None:
            write_text(junit, as_junit(document.suite))
        if html is not None:
            write_text(html, as_page(document))


def _scope_sentence(coverage: Coverage) -> str:
    """As in "Covers 6 numbers on 3 models of up to 20 customers: throughput, utilization."."""
    if not coverage.graded:
        return "Covers nothing."
    numbers = counted(coverage.graded.total(), "number")
    models = counted(coverage.models, "model")
    return f"Covers {numbers} on {models}{_sizes(coverage)}: {', '.join(coverage.graded)}."


def _sizes(coverage: Coverage) -> str:
    """How large the models were, such as " of up to 20 customers, 3 stations"; maybe nothing."""
    sizes = [counted(coverage.population, "customer")] if coverage.population else []
    if coverage.models == 1:
        return f" of {sizes[0]}" if sizes else ""
    others = {"station": coverage.stations, "chain": coverage.chains, "server": coverage.servers}
    sizes += [counted(count, noun) for noun, count in others.items() if count > 1]
    return f" of up to {', '.join(sizes)}" if sizes else ""


def coverage_sentences(coverage: Coverage) -> list[str]:
    """What was graded, what was not, and what was ignored on purpose."""
    sentences = [_scope_sentence(coverage)]
    for entry in coverage.ungraded[:_MOST_UNGRADED]:
        sentences.append(f"Not graded: {entry['what']}: {entry['reason']}")
    hidden = len(coverage.passed_over) - _MOST_UNGRADED
    if hidden > 0:
        sentences.append(f"Not graded: {hidden} more; --json lists them all.")
    if coverage.ignored:
        sentences.append(f"Ignored: {', '.join(sorted(coverage.ignored))}.")
    return sentences


def grading_suite(
    cases: Sequence[Case],
    *,
    command: str,
    name: str,
    headline: str,
    coverage: Coverage,
) -> Suite:
    """The cases with their coverage, which is a failing case of its own if `--strict` says so."""
    remarks = [headline, *coverage_sentences(coverage)]
    if coverage.falls_short:
        cases = [*cases, Case("everything is graded", "failure", headline, remarks, "ungraded")]
    properties = [("summary", headline)]
    for measure, count in coverage.graded.items():
        properties.append((f"graded.{measure}", str(count)))
    for entry in coverage.ungraded:
        properties.append(("ungraded", f"{entry['what']}: {entry['reason']}"))
    return Suite(name, f"qnverify.{command}", cases, properties, remarks)


def telling_digits(grade: Grade, fewest: int = _FEWEST_DIGITS) -> int:
    """Enough significant digits to show where a number and the truth part."""
    correct = int(min(max(grade.digits, 0), _MOST_DIGITS))
    return min(_MOST_DIGITS, max(fewest, correct + 3))


def grade_sentence(grade: Grade, *, trim: bool = False) -> str:
    """A number beside the truth. With `trim` it gets no zeros that its author did not write."""
    digits = telling_digits(grade)
    got = "given as None or null" if grade.is_null else decimal_text(grade.got, digits, trim=trim)
    return f"{grade.measure} is {got}, and should be {decimal_text(grade.expected, digits)}"


def note_sections(notes: Iterable[str]) -> list[Block]:
    """A section for each note."""
    return [Section([Paragraph(f"Note: {note}.")]) for note in notes]


def replay_blocks(command: str | None) -> list[Block]:
    """A listing of the command that repeats a failure, if there is one."""
    return [Listing([command], "Replay")] if command else []


def model_lines(network: Network) -> list[str]:
    """The model file, with a line for each chain and station."""
    model = network.to_dict()

    def entries(key: str) -> list[str]:
        return ",\n".join(f"  {json.dumps(entry)}" for entry in model[key]).split("\n")

    lines = ["{"]
    if network.symbols:
        lines.append(f' "symbols": {json.dumps(model["symbols"])},')
    if network.within is not None:
        lines.append(f' "within": {json.dumps(model["within"])},')
    lines += [' "chains": [', *entries("chains"), " ],"]
    lines += [' "stations": [', *entries("stations"), " ]"]
    return [*lines, "}"]
