"""Each report opens with its answer, says each thing once, and has colour only on a terminal."""

import sys
from pathlib import Path

import pytest

import qnverify
from qnverify.running.errors import suggestion
from qnverify.solving.jobs import JOBS

RED = "\x1b[1;31m"
GREEN = "\x1b[1;32m"
MM3 = ["queue:M/M/3", "--set", "lambda=2", "--set", "mu=1"]


def first_line(outcome):
    return outcome.out.partition("\n")[0]


def checked(cli, table, *flags):
    """M/M/3 at a load of 2 has Wq = 4/9 and Lq = 8/9."""
    Path("r.csv").write_text(table)
    return cli("check", *MM3, "r.csv", *flags)


def test_the_program_alone_shows_its_commands(cli):
    outcome = cli()
    assert outcome.status == 2
    assert "search for models on which a solver fails" in outcome.out


def test_solve_opens_with_the_answer(cli):
    assert first_line(cli("solve", *MM3, "--waiting")) == (
        "The throughput is 2 and the mean time in the system is 1.444. "
        "The mean wait is 0.4444 and the probability of waiting is 0.4444."
    )
    # The true throughput is 2 - 2e-26, so the zeros stay.
    assert first_line(cli("solve", "example:eight-servers")).startswith("The throughput is 2.000 ")
    ruined = cli("solve", "example:eight-servers", "--algorithm", "mva", "--arithmetic", "float64")
    assert first_line(ruined).startswith("This run has gone wrong in float64")


def test_a_utilization_just_under_one_is_not_printed_as_one():
    """G(n) = 2 - 2^-n, so the utilization G(199) / G(200) is below 1 by about 3e-61."""
    stations = [
        {"name": "slow", "kind": "ps", "service_time": 1},
        {"name": "fast", "kind": "ps", "service_time": "1/2"},
    ]
    chain = {"name": "jobs", "population": 200, "visits": {"slow": 1, "fast": 1}}
    solution = qnverify.solve({"chains": [chain], "stations": stations})
    assert "The highest utilization is 1.000, at slow." in str(solution)


def test_verify_opens_with_a_wrong_number_and_ends_with_what_it_covers(cli):
    pair = ["--algorithm", "convolution", "--arithmetic", "float64"]
    out = cli("verify", "example:overflow", *pair).out
    assert out.startswith("300 customers on 2 stations: convolution in float64 gives nan for the ")
    assert (out.count("Covers"), out.count("0.0333")) == (1, 1)
    assert out.index("Covers") > out.index("Correct digits")


def test_a_pass_says_at_once_what_it_covers(cli):
    lines = checked(cli, "Wq,Lq\n0.4444,0.8889\n", "--as-printed").out.splitlines()
    assert lines[0] == "PASSED: every number that was graded is right, the worst to 4.0 digits."
    assert lines[1] == "Covers 2 numbers on 1 model: waiting_time, waiting_length."


def test_a_rounded_table_is_told_from_a_wrong_one(cli):
    rounded = checked(cli, "Wq,Lq\n0.4444,0.8889\n")
    assert (rounded.status, rounded.out.count("--as-printed")) == (1, 1)
    assert first_line(rounded).startswith("FAILED: too few digits for the tolerance")
    wrong = checked(cli, "Wq,Lq\n0.4,0.8989\n")
    assert first_line(wrong).startswith(
        "FAILED: waiting_length of customers at queue is 0.8989, and should be 0.8888889."
    )


def test_what_was_not_graded_is_said_once(cli):
    table = "Wq,colour\n0.4444,7\n"
    outcome = checked(cli, table, "--as-printed")
    assert (outcome.out.count("'colour'"), outcome.err) == (1, "")
    assert "'colour'" in checked(cli, table, "--as-printed", "--json").err
    with pytest.warns(qnverify.ModelWarning, match="colour"):
        qnverify.check("queue:M/M/3", "r.csv", set={"lambda": 2, "mu": 1})


@pytest.mark.parametrize(
    ("is_terminal", "environment", "has_colour"),
    [
        (True, {}, True),
        (True, {"NO_COLOR": ""}, True),
        (True, {"NO_COLOR": "1"}, False),
        (True, {"TERM": "dumb"}, False),
        (False, {}, False),
    ],
)
def test_colour(cli, monkeypatch, is_terminal, environment, has_colour):
    monkeypatch.delenv("NO_COLOR", raising=False)
    for name, value in {"TERM": "xterm", "WT_SESSION": "1", **environment}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    wrong = checked(cli, "Wq\n0.5\n").out
    assert (wrong.startswith(RED), f"{RED}inaccurate" in wrong) == (has_colour, has_colour)
    assert checked(cli, "Wq\n0.4444\n", "--as-printed").out.startswith(GREEN) == has_colour
    assert "\x1b" not in checked(cli, "Wq\n0.5\n", "--json").out


def test_a_message_has_the_nearest_name_or_a_few(cli):
    many = [f"name{number}" for number in range(40)]
    assert suggestion("nmae7", many) == "did you mean 'name7'?"
    assert suggestion("?", ["a", "b"]) == "expected one of 'a', 'b'"
    assert suggestion("?", many) == "expected one of 40 names, such as 'name0', 'name1', 'name2'"
    assert "'qnverify examples' lists them" in cli("solve", "example:zzz").err
    assert cli("slove").err.startswith("qnverify: argument COMMAND: invalid choice: 'slove'; did")


def test_a_number_that_as_printed_refuses_is_not_called_right(cli):
    """0.5 is within a unit of 0.444, but it is not that rounded, and confirms no digit."""
    outcome = checked(cli, "Wq\n0.5\n", "--as-printed")
    assert first_line(outcome).startswith("FAILED: waiting_time of customers at queue is 0.5, and")
    assert ("--as-printed" in outcome.out, "convention" in outcome.out) == (False, False)


def test_solve_says_when_its_digits_are_not_proved(cli):
    def opening(*flags):
        return first_line(cli("solve", "example:four-centres", *flags))

    assert opening("--arithmetic", "log64").endswith("in log64; `verify` grades them.")
    assert "proves" not in opening() + opening("--arithmetic", "ball:9")
    approximations = [name for name, job in JOBS.items() if job.traits.is_approximate]
    for name in approximations:
        flags = ["--algorithm", name, "--arithmetic", "float64"]
        assert opening(*flags).endswith(f"These are approximations, by {name}.")
    assert "G = \\frac{1791}{64}\n" in cli("solve", "example:four-centres", "--latex").out
    assert "no what-if sweep" in cli("solve", "example:four-centres", "--what-if").err


def test_a_function_with_a_fault_of_logic_fails_verify_in_any_arithmetic(cli):
    """With demands of 1 and 1, N customers have a throughput of N / (N + 1)."""
    qnverify.convert(qnverify.Network.from_demands(3, [1, 1]), "m.json")
    Path("mine.py").write_text(
        "def right(population, demands):\n    return population / (population + 1) / demands[0]\n"
        "def wrong(population, demands):\n    return population / (population + 2) / demands[0]\n"
    )

    def verified(name, *flags):
        return cli("verify", "m.json", "--python", name, "--returns", "throughput", *flags)

    wrong = verified("mine.py:wrong", "--arithmetic", "float64")
    assert (wrong.status, "Cause: logic; " in wrong.out) == (1, True)
    assert verified("mine.py:right", "--strict").status == 0


def test_a_misspelt_setting_gets_the_users_own_word(cli):
    assert "did you mean 'lambda'?" in cli("solve", "queue:M/M/1", "--set", "lamda=1").err


def test_a_queue_without_its_prefix_gets_a_hint(cli):
    assert "did you mean queue:M/M/c?" in cli("solve", "M/M/c").err
    assert "cannot read it" in cli("solve", "M/M/c.json").err


def test_a_misspelt_heading_gets_the_term_that_it_nearly_names(cli):
    out = checked(cli, "Wq,Probabilty of wating\n0.4444,0.4444\n", "--as-printed").out
    assert "did you mean 'waiting_probability'?" in out
    Path("r.csv").write_text("lambda,mu,Agnets,Wq\n2,1,3,0.4444\n")
    error = cli("check", "queue:M/M/c", "r.csv").err
    assert "column 'Agnets' is unknown; did you mean 'servers'?" in error


def test_a_finding_in_a_table_has_its_line_and_heading(cli):
    """M/M/2 at a load of 1 has Wq = 1/3."""
    Path("r.csv").write_text("lambda,mu,c,ASA\n2,1,3,0.4444\n1,1,2,0.3939\n")
    out = cli("check", "queue:M/M/c", "r.csv", "--as-printed").out
    assert ("line 3, 'ASA'" in out, "line 2" in out) == (True, False)


def test_a_finding_has_the_line_of_its_number_and_not_of_a_gap_above(cli):
    """One customer with demands of 1 and 3 has a cycle time of 4."""
    Path("m.csv").write_text("station,a\ncpu,1\ndisk,3\npopulation,1\n")
    rows = "station,chain,cycle_time,queue_length\ncpu,a,,0.25\ndisk,a,5,0.75\n"
    Path("r.csv").write_text(rows)
    outcome = cli("check", "m.csv", "r.csv")
    assert outcome.status == 1
    assert ("line 3, 'cycle_time'" in outcome.out, "line 2" in outcome.out) == (True, False)


def test_the_time_of_a_service_level_makes_no_other_model():
    """In M/M/1 at a load of 1/2, Wq = 1 and P(wait <= 2) = 1 - 1 / (2 e)."""
    table = [{"lambda": "0.5", "mu": 1, "Wq": "1.000", "Service level (2 s)": "0.8161"}]
    report = qnverify.check("queue:M/M/1", table, as_printed=True)
    assert (report.passed, report.compared, report.coverage.models) == (True, 2, 1)
