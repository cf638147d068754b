"""Routines are read without flags: rightly, or not at all."""

import pytest

import qnverify
from qnverify import InputError, Solver
from qnverify.evidence.grading import Tolerance
from qnverify.solvers.calls import Call
from qnverify.solvers.process import stop_solvers
from qnverify.solvers.reading import naming
from qnverify.solvers.reading.experiments import UnreadError
from qnverify.solvers.reading.probes import probes
from qnverify.solvers.reading.scanning import Scanner
from qnverify.solvers.reading.settling import settled
from qnverify.solvers.trials import Case, Examiner
from tests.helpers import ROOT

SHAPES = ROOT / "tests" / "cases" / "calls" / "shapes.py"


@pytest.fixture(scope="module")
def scanner(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("scan"))
    with Scanner(Call.of("python", str(SHAPES)), folder, timeout=600) as scanner:
        scanner.by_name = {candidate.name: candidate for candidate in scanner.candidates()}
        yield scanner


def targets(scanner, name):
    return scanner.targets(scanner.by_name[name])


def wrong_measures(target):
    """Those that the reading's flags make wrong, on the models that it was read on."""
    examiner = Examiner(target, Tolerance.of(1e-9), timeout=600)
    trials = [examiner.trial(Case(probe.network, "given")) for probe in probes(target.sight)]
    stop_solvers(target.program.token)
    assert all(trial.grades for trial in trials), [trial.message for trial in trials]
    assert not any(trial.account.ungraded for trial in trials)
    return {grade.measure.name for trial in trials for grade in trial.grades if not grade.passes}


RIGHT = {
    "erlang_b": ("server_count, load", "loss_probability"),
    "erlang_c_by_utilization": ("load / server_count, server_count", "waiting_probability"),
    "mm1_by_times": ("arrival_rate, service_time", "queue_length=L"),
    "mmck": ("arrival_rate, service_rate, server_count, waiting_room", "loss_probability=Pb"),
    "service_level": (
        "arrival_rate * 3600, service_time, server_count, target_time=within",
        "100*service_level",
    ),
    "repairman": ("sources, 1 / arrival_rate, service_time", "queue_length=down"),
    "mm_inf": (
        "arrival_rate, 1 / think_time",
        "queue_length=L,response_time=W,empty_probability=P0",
    ),
    "by_class_first": (
        "populations, demands.T, think_times",
        "throughput=[0],queue_length.T=[1],queue_length.all_chains=[2]",
    ),
    "with_lists": ("population, demands.tolist()", "throughput"),
    "with_tuples": ("tuple(demands.tolist()), population", "throughput"),
    "with_dictionaries": (
        "dict(zip(station_names, demands.tolist())), population",
        "throughput=X,response_time.all_queues=R,utilization=U",
    ),
    "gordon_newell": ("routing, service_rates, population", "queue_length=L,..."),
    "stations_as_records": ("demands, population", "utilization=util,queue_length=jobs"),
    "buzen": ("demands, population", "normalizing_constant=[-1]"),
    "line_in_words": ("arrival_rate, service_rate", 'waiting_length=["Mean queue length"],...'),
    "mm1k": (
        "arrival_rate, service_rate, capacity",
        "empty_probability=p[0],loss_probability=p[-1],...",
    ),
    "Bank": (
        "arrival_rate, service_rate, servers=server_count",
        "waiting_probability=prob_wait,...",
    ),
    "by_table": ("population, rates * service_rates[:, None]", "throughput"),
    "by_population": ("demands, population", "throughput=X[-1]"),
    "Stored": ("arrival_rate, service_rate", "waiting_length=Lq,..."),
    "carried_traffic": ("load, line_count", "throughput"),
    "in_minutes": ("arrival_rate, service_rate", "60*response_time=W"),
    "as_rows": ("arrival_rate, service_rate", "queue_length=L,response_time=W"),
    "open_jackson": ("external_rates, routing.T, service_rates", "queue_length=L"),
    "Formulas.blocking": ("load, server_count", "loss_probability"),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_routine_is_read_and_passes(scanner, name):
    (target,) = targets(scanner, name)
    arguments, returns = RIGHT[name]
    assert (target.call.code, ",".join(target.returns)) == (f"{name}({arguments})", returns)
    assert wrong_measures(target) == set()


@pytest.mark.parametrize(
    ("name", "code"),
    [
        (
            "Built",
            "q = Built(server_count); q.set_arrival_rate(arrival_rate); "
            "q.set_service(service_rate); q.solve(); q",
        ),
        ("Model.solve", "q = Model(demands, think_time); q.solve(population); q"),
        (
            "Added.solve",
            "q = Added(); [q.add_queue(station_names[k], demands[k]) for k in "
            "range(station_count)]; q.solve(population)",
        ),
    ],
)
def test_a_builder_is_built(scanner, name, code):
    (target,) = targets(scanner, name)
    assert target.call.code == code
    assert wrong_measures(target) == set()


@pytest.mark.parametrize(
    ("name", "measures"),
    [
        ("swapped", {"waiting_time"}),
        ("no_service", {"response_time"}),
        ("wrong_part", {"queue_length"}),
        ("ignores_thinking", {"throughput"}),
        ("one_server_only", {"queue_length"}),
        ("multiclass_mva", {"throughput", "queue_length"}),
        ("erlang_c", {"waiting_probability"}),
        ("mmc_length", {"queue_length"}),
        ("mmc_wq", {"waiting_time"}),
        ("delay_probability", {"waiting_probability"}),
        ("by_rows", {"queue_length"}),
        ("with_thinking", {"response_time"}),
        ("coarse", {"loss_probability"}),
    ],
)
def test_matching_by_value_hides_no_fault(scanner, name, measures):
    (target,) = targets(scanner, name)
    assert wrong_measures(target) == measures


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("general", "its parameter cv may change the model"),
        ("quick_mva", "it speaks of 'schweitzer'"),
        ("staff", "choose the servers itself"),
        ("wait_time", "it speaks of 'who do have to wait'"),
        ("one_more_place", "K is not what its name or its doc says"),
        ("with_flags", "we cannot tell what its parameter delay is"),
        ("mm2", "its names leave open"),
        ("room_by_another_name", r"capacity is not what.*\(load, waiting_room\)"),
    ],
)
def test_our_own_misreading_is_no_finding(scanner, name, reason):
    with pytest.raises(UnreadError, match=reason):
        targets(scanner, name)


@pytest.mark.parametrize("name", ["md1", "power", "plot_mva", "opaque", "keep"])
def test_what_is_no_solver_is_left_with_a_reason(scanner, name):
    assert scanner.by_name[name].reason
    assert not scanner.by_name[name].plans


def test_each_kind_of_queue_in_one_routine_is_audited(scanner):
    both = targets(scanner, "both_formulas")
    assert {target.returns[0] for target in both} == {
        "waiting_probability=erlang_c",
        "loss_probability=erlang_b",
    }
    bounded, unbounded = targets(scanner, "either_queue")
    assert (bounded.sight.has("capacity"), unbounded.sight.has("capacity")) == (True, False)
    assert not any(map(wrong_measures, [*both, bounded, unbounded]))


def test_conventions_are_named_and_the_rest_is_listed(scanner):
    assert "percentages" in targets(scanner, "service_level")[0].reading[0]
    assert "totals over the chains" in targets(scanner, "by_class_first")[0].reading[0]
    assert "a transpose is missing" in targets(scanner, "open_jackson")[0].reading[0]
    assert "K is the waiting room" in targets(scanner, "mmck")[0].reading[0]
    assert targets(scanner, "by_population")[0].reading == ("only the last entry of X is graded",)
    assert [entry.what for entry in targets(scanner, "Stored")[0].ungraded] == ["queue_length"]
    assert [entry.what for entry in targets(scanner, "mmc_length")[0].ungraded] == ["Wq"]
    (words,) = targets(scanner, "line_in_words")
    assert "the mean number who wait" in words.reading[0]
    assert [entry.what for entry in words.ungraded] == ["variance"]
    reasons = dict(targets(scanner, "mm1k")[0].ungraded)
    assert reasons["rho"].startswith("it is the load")
    assert "not called: save" in targets(scanner, "Bank")[0].reading[-1]


def test_names_that_say_nothing_are_settled_by_experiment():
    assert settled(Solver(f"{SHAPES}:opaque"), 600).call.code == "opaque(server_count, load)"


def test_two_readings_that_fit_are_a_question():
    with pytest.raises(InputError, match=r"two readings.*service_rate.*or .*load, server_count"):
        qnverify.audit(f"{SHAPES}:ratio", timeout=600)


def test_no_reading_shows_the_call_to_edit():
    with pytest.raises(InputError, match=r"to edit: .*function\(load, server_count\).*MEASURE"):
        qnverify.audit(lambda load, server_count: load + server_count / 7, timeout=600)


def test_returns_alone_makes_a_wrong_routine_a_finding():
    def formula(traffic, lines):
        return traffic / (traffic + 2 * lines)

    report = qnverify.audit(formula, returns="loss_probability", models=3, jobs=1, timeout=600)
    assert [finding.cause for finding in report.findings] == ["logic"]


@pytest.mark.parametrize(
    ("text", "measures"),
    [
        ("avgWaitInQueue", ("waiting_time",)),
        ("prob_of_blocking", ("loss_probability",)),
        ("Gente en cola (Lq)", ("waiting_length",)),
        ("mean_queue_length_Lq", ("waiting_length",)),
        ("getP0", ("empty_probability",)),
        ("pct_wait", ("waiting_probability",)),
        ("queue length", ("queue_length", "waiting_length")),
        ("max_wait", ()),
        ("min_wait", ()),
        ("wait_time_variance", ()),
        ("wait (given that one waits)", ()),
        ("target_service_level", ()),
        ("log_erlang_b", ()),
    ],
)
def test_a_name_is_understood_whole(text, measures):
    assert naming.output_name(text).measures == measures
