import networkx as nx
import numpy as np
import pytest

from tieline.networks import Bus, Line, Network
from tieline.networks.power_flow import shift_factors


def ac(start, end, mw=100, x=0.1, name=None, **more):
    return Line(
        name=name or start + end,
        from_bus=start,
        to_bus=end,
        kind="ac",
        capacity_mw=mw,
        reactance_pu=x,
        **more,
    )


def grid():
    buses = [Bus(name=name, area=area, load_mw=10) for name, area in zip("abcde", "NNSSI", strict=True)]
    link = Line(name="link", from_bus="d", to_bus="e", kind="hvdc", capacity_mw=50)
    return Network(
        buses, [ac("a", "b"), ac("a", "c", 30), ac("d", "b", 40), ac("d", "b", 5, name="twin"), link]
    )


def test_areas_joined_only_by_hvdc_are_separate_islands():
    assert grid().islands == ((0, 1, 2, 3), (4,))


def test_parallel_lines_survive_the_graph():
    network = grid()
    assert network.graph.number_of_edges("d", "b") == 2
    assert Network.from_graph(network.graph) == network


def test_a_plain_graph_is_read():
    graph = nx.Graph()
    graph.add_node(2, area="S", colour="red")
    graph.add_node(1, area="N", load_mw=5)
    graph.add_edge(2, 1, kind="hvdc", capacity_mw=7)
    (line,) = Network.from_graph(graph).lines
    assert (line.name, line.from_bus, line.to_bus, line.capacity_mw) == ("1-2", "1", "2", 7)


def test_zonal_sums_load_and_ac_ties_and_keeps_links():
    zonal = grid().zonal()
    assert {bus.name: bus.load_mw for bus in zonal.buses} == {"I": 10, "N": 20, "S": 20}
    assert [(k.name, k.kind, k.from_bus, k.to_bus, k.capacity_mw) for k in zonal.lines] == [
        ("N-S", "transfer", "N", "S", 75),
        ("link", "hvdc", "S", "I", 50),
    ]


def test_power_splits_two_to_one_round_a_triangle():
    network = Network([Bus(name=n, area="A") for n in "abc"], [ac("a", "b"), ac("a", "c"), ac("c", "b")])
    factors, offset = shift_factors(network)
    assert factors @ np.array([90, -90, 0]) + offset == pytest.approx([60, 30, 30])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Network([]), "at least one bus"),
        (lambda: Network([Bus(name="a", area="A")] * 2), "appears 2 times"),
        (lambda: Network([Bus(name="a", area="A")], [ac("a", "z")]), "unknown bus 'z'"),
        (lambda: ac("a", "a"), "two different buses"),
        (lambda: ac("a", "b", x=0), "needs a reactance"),
        (lambda: Network.from_graph(nx.path_graph(2)), "bus '0'"),
    ],
)
def test_a_bad_grid_is_refused_with_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
