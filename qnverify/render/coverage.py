"""What a report covers and what it leaves out, in the words that every form of it uses."""

from qnverify.evidence.accounting import Coverage
from qnverify.render.text import counted, paragraph

_MOST_UNGRADED = 40


def scope_sentence(coverage: Coverage) -> str:
    """For the first line."""
    size = f" of {'up to ' * (coverage.models > 1)}{counted(coverage.population, 'customer')}" * bool(
        coverage.population
    )
    scope = f"Covers {', '.join(coverage.graded)} on {counted(coverage.models, 'model')}{size}"
    left_out = f"; {counted(len(coverage.passed_over), 'thing')} not graded" * bool(coverage.passed_over)
    return (
        f"{scope if coverage.graded else 'Covers nothing'}{left_out}{', which --strict fails' * coverage.falls_short}."
    )


def coverage_sentences(coverage: Coverage) -> list[str]:
    graded = ", ".join(f"{count:,} {measure}" for measure, count in coverage.graded.items())
    lines = [f"Graded: {graded or 'nothing'}."]
    lines += [f"Not graded: {entry['what']}: {entry['reason']}" for entry in coverage.ungraded[:_MOST_UNGRADED]]
    hidden = len(coverage.passed_over) - _MOST_UNGRADED
    lines += [f"Not graded: {hidden} more; --json lists them all."] * (hidden > 0)
    return lines + [f"Ignored: {', '.join(sorted(coverage.ignored))}."] * bool(coverage.ignored)


def coverage_lines(coverage: Coverage) -> list[str]:
    return ["", *(line for sentence in coverage_sentences(coverage) for line in paragraph(sentence))]
