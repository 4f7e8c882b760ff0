"""Every attribute in PyPSA's own tables is carried over, or named in the notes when it is set."""

import re
from math import isfinite

import pytest

from tieline.simulations import import_case

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore:.*can change the cost")

WORDS = {
    "bus": "c", "bus0": "c", "bus1": "c", "control": "PV", "carrier": "heat",
    ("lines", "type"): "Al/St 240/40 4-bundle 380.0", ("transformers", "type"): "160 MVA 380/110 kV",
}  # fmt: skip

CARRIED = {
    "buses": "",
    "carriers": "",
    "generators": "bus carrier p_nom p_nom_extendable p_min_pu p_max_pu p_set p_init sign marginal_cost "
    "marginal_cost_quadratic committable ramp_limit_up ramp_limit_down active",
    "loads": "bus p_set sign active",
    "lines": "bus0 bus1 type x r s_nom s_nom_extendable s_max_pu active",
    "transformers": "bus0 bus1 type x r tap_ratio phase_shift s_nom s_nom_extendable s_max_pu active",
    "links": "bus0 bus1 efficiency p_nom p_nom_extendable p_min_pu p_max_pu p_set active",
    "storage_units": "bus carrier p_nom p_nom_extendable p_min_pu p_max_pu marginal_cost max_hours inflow "
    "state_of_charge_initial cyclic_state_of_charge efficiency_store efficiency_dispatch "
    "standing_loss active",
    "stores": "bus carrier e_nom e_nom_extendable e_min_pu e_max_pu e_initial e_cyclic standing_loss active",
}


@pytest.fixture
def network():
    """One of each kind, all named `it`, and a committable generator."""
    network = pypsa.Network()
    network.set_snapshots(range(2))
    network.add("Carrier", "it")
    network.add("Bus", ["it", "b", "c"], v_nom=380)
    network.add("Line", "it", bus0="it", bus1="b", x=10, r=1, s_nom=50, length=9)
    network.add("Transformer", "it", bus0="it", bus1="b", x=0.1, s_nom=50)
    network.add("Link", "it", bus0="it", bus1="b", p_nom=50)
    network.add("Generator", ["it", "unit"], bus="it", p_nom=100, committable=[False, True], marginal_cost=5)
    network.add("Load", "it", bus="it", p_set=30)
    network.add("StorageUnit", "it", bus="it", p_nom=10)
    network.add("Store", "it", bus="it", e_nom=10)
    return network


def contents(case):
    return case.network, case.assets, {name: frame.to_dict() for name, frame in case.frames.items()}


def another_value(component, attribute, old):
    if isinstance(old, str):
        return WORDS.get((component, attribute), WORDS.get(attribute, "other"))
    if isinstance(old, bool):
        return not old
    if isinstance(old, int):
        return old + 2
    return old / 2 if old and isfinite(old) else -0.5 if attribute == "v_ang_min" else 0.5


def inputs(network, component):
    defaults = network.components[component].defaults
    return list(defaults.index[defaults["status"].str.startswith("Input")].drop("name"))


def change(network, component, name, attribute):
    table = network.components[component].static
    table.loc[name, attribute] = another_value(component, attribute, table[attribute].to_dict()[name])


def is_named(imported, component, attribute):
    notes = (*imported.assumed, *imported.left_out)
    return any(re.search(rf"\b{attribute}\b", note) and component in note.lower() for note in notes)


def test_every_attribute_that_is_not_carried_over_is_named(network):
    others = [
        (component, attribute)
        for component, carried in CARRIED.items()
        for attribute in inputs(network, component)
        if attribute not in carried.split()
    ]
    for component, attribute in others:
        change(network, component, "it", attribute)
    imported = import_case("pypsa", network)
    assert len(others) > 100
    assert [pair for pair in others if not is_named(imported, *pair)] == []


@pytest.mark.slow
@pytest.mark.parametrize(("component", "name"), [*((name, "it") for name in CARRIED), ("generators", "unit")])
def test_each_attribute_alone_changes_the_case_or_is_named(network, component, name):
    plain, table = import_case("pypsa", network), network.components[component].static
    saved = table.copy()
    for attribute in inputs(network, component):
        change(network, component, name, attribute)
        changed = import_case("pypsa", network)
        network.components[component].static[list(saved)] = saved
        assert contents(changed.case) != contents(plain.case) or is_named(changed, component, attribute), (
            attribute
        )
