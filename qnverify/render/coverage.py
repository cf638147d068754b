"""What a report covers and what it leaves out, in the words that every form of it uses."""

from qnverify.evidence.accounting import Coverage
from qnverify.render.text import counted, paragraph

_MOST_UNGRADED = 40


def scope_sentence(coverage: Coverage) -> str:
    """For a report's first line: "Covers throughput on 3 models of up to 20 customers; 1 thing not graded"."""
    sentence = "Covers nothing"
    if coverage.graded:
        sentence = f"Covers {', '.join(coverage.graded)} on {counted(coverage.models, 'model')}{_sizes(coverage)}"
    if coverage.passed_over:
        sentence += f"; {counted(len(coverage.passed_over), 'thing')} not graded"
    if coverage.falls_short:
        sentence += ", which --strict fails"
    return sentence + "."


def _sizes(coverage: Coverage) -> str:
    sizes = [counted(coverage.population, "customer")] if coverage.population else []
    if coverage.models == 1:
        return f" of {sizes[0]}" if sizes else ""
    others = {"station": coverage.stations, "chain": coverage.chains, "server": coverage.servers}
    sizes += [counted(count, noun) for noun, count in others.items() if count > 1]
    return f" of up to {', '.join(sizes)}" if sizes else ""


def coverage_sentences(coverage: Coverage) -> list[str]:
    graded = ", ".join(f"{count:,} {measure}" for measure, count in coverage.graded.items())
    lines = [f"Graded: {graded or 'nothing'}."]
    lines += [f"Not graded: {entry['what']}: {entry['reason']}" for entry in coverage.ungraded[:_MOST_UNGRADED]]
    hidden = len(coverage.passed_over) - _MOST_UNGRADED
    lines += [f"Not graded: {hidden} more; --json lists them all."] * (hidden > 0)
    return lines + [f"Ignored: {', '.join(sorted(coverage.ignored))}."] * bool(coverage.ignored)


def coverage_lines(coverage: Coverage) -> list[str]:
    return ["", *(line for sentence in coverage_sentences(coverage) for line in paragraph(sentence))]
