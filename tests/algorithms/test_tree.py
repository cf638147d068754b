from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qnverify
from qnverify import Counting, InputError, Network, TreeConstants, get_arithmetic
from qnverify.algorithms.tree.planting import PLANTERS
from qnverify.solving.planning import Request
from qnverify.solving.problems import problem_of
from qnverify.solving.solve import run
from qnverify.testing import networks
from reports.models import ring
from tests.helpers import ALL_KINDS, PUBLISHED, example, truth, values

PAPERS_TREE = [["m1", "m2"], ["m3", "m4"]]
SPARSE = networks(
    max_chains=4,
    min_stations=3,
    max_stations=7,
    max_population=2,
    max_customers=5,
    kinds=ALL_KINDS,
    max_groups=2,
)


@pytest.mark.parametrize("leaves", ["filter", "formula"])
@pytest.mark.parametrize(
    ("stations", "chains", "printed"),
    [
        (["m1"], ("k1", "k2"), "1 0.5 0.25 0.5 0.5 0.375 0.25 0.375 0.375"),
        (["m2"], ("k1", "k2"), "1 1 1 1 2 3 1 3 6"),
        (["m3"], ("k2", "k3"), "0.25 0.375 0.375 0.375 0.75 0.9375 0.375 0.9375 1.40625"),
        (["m4"], ("k3",), "1 1 1"),
        (["m1", "m2"], ("k2",), "1.75 5.625 11.625"),
        (["m3", "m4"], ("k2",), "1.0 2.0625 2.71875"),
    ],
)
def test_tables_4_and_5(stations, chains, printed, leaves):
    array = TreeConstants(example("four-centres"), tree=PAPERS_TREE, leaves=leaves).subnet(stations)
    assert array.chains == chains
    assert list(array.values.values()) == [Fraction(number) for number in printed.split()]


def test_table_8():
    solution = qnverify.solve(example("packet-network"))
    rows = [
        line.split("\t")
        for line in (PUBLISHED / "packet-network.published.tsv").read_text().splitlines()[1:]
    ]
    assert (solution.algorithm, len(rows)) == ("tree", 32)
    for chain, throughput, delay in rows:
        assert abs(solution.chains[chain].throughput - Fraction(throughput)) <= Fraction(1, 1000)
        assert abs(solution.chains[chain].cycle_time - Fraction(delay)) <= Fraction(1, 100)


def test_the_packet_networks_constant_with_unit_times():
    network = example("packet-network")
    constant = qnverify.solve(network).normalizing_constant * 2**network.population
    assert constant == 735250359903380423290489307913131415003761023995476712114522702585194136


def test_the_packet_network_takes_a_tenth_of_the_papers_multiplications():
    counting = Counting(get_arithmetic("exact"))
    qnverify.solve(example("packet-network"), "tree", counting)
    assert counting.multiplications + counting.divisions <= 675_123


def test_equation_8_on_the_small_example():
    # {1},{2}: k1 closes (3) and k2 stays overlapped (6). {3},{4}: k3 closes and k2 is carried. The
    # root closes k2.
    nodes = qnverify.plan(example("four-centres"), tree=PAPERS_TREE).tree["nodes"]
    assert [(node["multiplications"], node["partially_covered"]) for node in nodes[4:]] == [
        (18, ["k2"]),
        (9, ["k2"]),
        (3, []),
    ]


def planned_and_performed(network, **options):
    counting = Counting(get_arithmetic("exact"))
    request = Request(network, counting, **options)
    estimate, problem = request.estimate("tree"), problem_of(network, request.shape, counting)[0]
    counting.multiplications = 0
    estimate.job.run(problem, counting.primitives())
    return estimate.cost.multiplications, counting.multiplications


@given(
    networks(max_chains=4, max_stations=7, min_population=1),
    st.sampled_from(list(PLANTERS)),
    st.sampled_from(["auto", "filter", "formula"]),
    st.booleans(),
)
def test_the_planned_multiplications_are_the_ones_performed(
    network, planter, leaves, distributions
):
    planned, performed = planned_and_performed(
        network, planter=planter, leaves=leaves, distributions=distributions
    )
    assert planned == performed


@pytest.mark.parametrize("max_memory", [None, "1MB"])
def test_the_packet_networks_plan_is_performed(max_memory):
    planned, performed = planned_and_performed(example("packet-network"), max_memory=max_memory)
    assert planned == performed


@pytest.mark.parametrize("planter", PLANTERS)
@settings(max_examples=30)
@given(SPARSE, st.sampled_from(["auto", "filter", "formula"]), st.integers(0, 9), st.booleans())
def test_every_planter_equals_enumeration(planter, network, leaves, seed, distributions):
    got = values(
        network, "tree", planter=planter, leaves=leaves, seed=seed, distributions=distributions
    )
    assert got == truth(network, distributions=distributions)


@settings(max_examples=40)
@given(
    SPARSE,
    st.sampled_from([(1, False), (2, False), (0, True), (1, True)]),
    st.sampled_from(list(PLANTERS)),
)
def test_every_memory_mode_equals_enumeration(tmp_path_factory, network, mode, planter):
    folder = tmp_path_factory.mktemp("spill")
    request = Request(network, distributions=True, planter=planter, spill=folder)
    assume(request.shape.centres)
    estimate = request.estimate("tree")
    estimate.job.keep, estimate.job.spills = mode
    assert dict(run(request, estimate).items()) == truth(network, distributions=True)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("arithmetic", ["exact", "float64", "mp:20", "ball:20", "log64", "wide64"])
def test_storage_follows_the_memory_limit(tmp_path, arithmetic):
    network = ring(40, 3)
    roomy = qnverify.plan(network, arithmetic)
    limit = roomy.algorithms["tree"].bytes * 2 // 3
    expected = qnverify.solve(network, "tree", arithmetic).to_dict()
    assert roomy.tree["storage"] == "keep"
    for storage, spill in (("recompute", None), ("spill", tmp_path / "new")):
        tight = qnverify.plan(network, arithmetic, max_memory=limit, spill=spill)
        assert (tight.chosen, tight.tree["storage"]) == ("tree", storage)
        assert tight.algorithms["tree"].bytes <= limit
        assert (
            qnverify.solve(network, "tree", arithmetic, max_memory=limit, spill=spill).to_dict()
            == expected
        )
    assert not list((tmp_path / "new").iterdir())


def test_the_spill_folder_is_left_clean_after_an_interrupt(tmp_path, monkeypatch):
    def interrupt(*_):
        assert list(tmp_path.glob("*/*"))
        raise KeyboardInterrupt

    monkeypatch.setattr("qnverify.algorithms.tree.leaves.LeafSolver.sums", interrupt)
    limit = qnverify.plan(ring(40, 3)).algorithms["tree"].bytes * 2 // 3
    with pytest.raises(KeyboardInterrupt):
        qnverify.solve(ring(40, 3), "tree", max_memory=limit, spill=tmp_path)
    assert not list(tmp_path.iterdir())


def merge_cost(network, **options):
    return sum(
        node.get("multiplications", 0) for node in qnverify.plan(network, **options).tree["nodes"]
    )


@settings(max_examples=30)
@given(
    networks(min_chains=3, max_chains=8, min_stations=5, max_stations=12, min_population=1),
    st.integers(0, 9),
)
def test_the_search_is_never_worse_than_the_other_planters(network, seed):
    assert merge_cost(network, seed=seed) <= min(
        merge_cost(network, planter=name, seed=seed) for name in PLANTERS
    )


def test_a_seed_gives_one_tree():
    assert (
        qnverify.plan(example("packet-network"), seed=3).tree
        == qnverify.plan(example("packet-network"), seed=3).tree
    )


@pytest.mark.parametrize(("stations", "height"), [(6, 3), (16, 4), (22, 5)])
def test_the_balanced_planter_takes_any_number_of_stations(stations, height):
    assert Request(ring(stations), planter="balanced").estimate("tree").job.tree.height() == height


def test_work_and_space_grow_linearly_on_rings():
    small, large = (qnverify.plan(ring(size)).algorithms["tree"] for size in (64, 640))
    assert large.multiplications < 11 * small.multiplications
    assert large.cells < 11 * small.cells


def test_a_deep_tree_needs_no_recursion():
    network = ring(1200, 1)
    assert (
        values(network, "tree", "wide64", planter="sequential")[
            qnverify.Measure("throughput", "c0")
        ]
        > 0
    )


def test_a_shared_delay_does_not_tie_the_chains_together():
    model = ring(40).to_dict()
    model["stations"].append({"name": "think", "kind": "delay", "service_time": 5})
    for chain in model["chains"]:
        chain["route"].append("think")
    assert qnverify.plan(Network.from_dict(model)).algorithms["tree"].cells < 10_000


def test_separate_parts_and_chains_that_stay():
    routes = {"a": ["p", "q"], "b": ["r"], "c": ["r"], "d": ["s", "t"], "e": ["s"]}
    chains = [{"name": name, "population": 2, "route": route} for name, route in routes.items()]
    stations = [
        {"name": n, "kind": "ps", "service_time": t, "servers": 1 + t % 2}
        for t, n in enumerate("pqrstu", 1)
    ]
    network = Network.from_dict({"chains": chains, "stations": stations})
    assert values(network, tree=["u", ["p", "s"], ["r", "t", "q"]], distributions=True) == truth(
        network, distributions=True
    )


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (["m1", "m2", "m3"], "'m4' left out"),
        ([PAPERS_TREE, "m1"], "'m1' placed more than once"),
        (["m1", "m2", "m3", "m44"], "did you mean 'm4'"),
        (["m1", []], "expected a station's name"),
    ],
)
def test_a_users_tree_is_checked(tree, message):
    with pytest.raises(InputError, match=message):
        qnverify.solve(example("four-centres"), "tree", tree=tree)


def test_the_papers_constants_agree_with_each_other_on_the_packet_network():
    network = example("packet-network-window3")
    constants, solution = TreeConstants(network), qnverify.solve(network)
    total, rest, own = constants.constant(), constants.without("2-3"), constants.subnet(["2-3"])
    assert constants.constant("vc1") / total == solution.chains["vc1"].throughput
    by_clone = network.demand("2-3", "vc1") * constants.with_clone("2-3", "vc1")
    by_rest = sum(
        k[0] * value * rest.values[tuple(3 - n for n in k)] for k, value in own.values.items()
    )
    assert by_clone == by_rest == total * solution.stations["2-3"].chains["vc1"].queue_length
