"""Made-up ASSUME folders worked by hand, and Germany against a plain merit order."""

import pytest

from tieline.simulations import InputError, TielineWarning, import_case, load_case, run

CONFIG = """
energy_only:
  time_step: 15min
  markets_config:
    EOM: {product_type: energy, maximum_bid_price: 500, price_unit: GBP/MWh}
with_reserve:
  time_step: 1h
  storage_units: null
  markets_config:
    EOM: {product_type: energy}
    upward: {product_type: capacity_pos}
    downward: {product_type: capacity_neg}
"""
FILES = {
    "config.yaml": CONFIG,
    "powerplant_units.csv": (
        "name,technology,bidding_EOM,bidding_upward,fuel_type,emission_factor,max_power,min_power,efficiency,"
        "additional_cost,ramp_up,ramp_down,hot_start_cost,warm_start_cost,cold_start_cost,min_down_time,node\n"
        "wind,wind,naive,-,renewable,0,100,0,1,0,,,0,0,0,0,north\n"
        "coal,coal,flexable,balancing,coal,0.3,200,80,0.4,2,15,30,10,20,30,4,north\n"
        "gas,gas,naive,naive,gas,0.2,300,0,0.5,1,0,0,0,0,0,0,south\n"
    ),
    "demand_units.csv": (
        "name,bidding_EOM,bidding_upward,bidding_downward,max_power,min_power,node\n"
        "town,naive,,,1000,0,south\nup,,naive,,1000,0,south\ndown,,,naive,1000,0,north\n"
    ),
    "demand_df.csv": (
        "datetime,town,up,down\n2030-01-01 00:00,140,20,0\n2030-01-01 00:30,160,20,0\n"
        "2030-01-01 01:00,-180,30,0\n2030-01-01 01:30,-180,30,0\n"
    ),
    "availability_df.csv": "datetime,wind\n2030-01-01 00:00,0.5\n2030-01-01 01:00,0.2\n",
    "fuel_prices_df.csv": "fuel,Coal,gas,oil,CO2\nprice,8,30,50,20\n",
}
COAL, GAS = (8 + 20 * 0.3) / 0.4 + 2, (30 + 20 * 0.2) / 0.5 + 1
PLAIN = {"commitment": False, "ramps": False, "storage": False}


@pytest.fixture
def folder(tmp_path):
    def write(**changes):
        for name, text in (FILES | {f"{name}.csv": text for name, text in changes.items()}).items():
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def cost(case, **options):
    return run(case, "cooptimized", **options).hours["total"].sum()


def named(case, name):
    return next(asset for asset in case.assets if asset.name == name)


def test_an_offer_is_fuel_and_co2_over_efficiency_plus_the_additional_cost(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("case")
    imported = import_case("assume", folder(), out=out, **PLAIN)
    case = load_case(out)
    assert cost(case) == pytest.approx((100 + 160) * COAL)
    assert (case.settings.market.currency, case.settings.market.value_of_lost_load) == ("GBP", 500)
    assert "The bidding strategy flexable, so these bid at cost: coal." in imported.left_out
    assert "Units that bid in no market of this study case: up, down." in imported.left_out


def test_ramps_are_per_time_step_and_start_costs_per_megawatt(folder):
    coal = named(import_case("assume", folder()).case, "coal")
    assert (coal.ramp_up_mw_per_hour, coal.ramp_mw_per_hour, coal.start_limit_mw) == (60, 120, 80)
    assert coal.start_costs == ((0, 2000), (9, 4000), (49, 6000))
    assert (coal.minimum_mw, coal.minimum_on_mw, coal.min_down_hours) == (0, 80, 4)


def test_demand_in_a_capacity_market_is_a_requirement(folder):
    case = import_case("assume", folder(), study_case="with_reserve").case
    assert case.required_up.to_dict("list") == {"system": [20, 30], "node0": [20, 30]}
    assert [unit.reserve_up_mw for unit in case.assets] == [15, 300, 0]
    assert case.load["node0"].tolist() == [150, 180]


def test_the_grid_limits_trade(folder):
    source = folder(
        buses="name,v_nom,zone_id,x\nnorth,380,N,9.5\nsouth,380,S,13\n",
        lines="name,bus0,bus1,s_nom,s_max_pu,x\n0,north,south,200,0.5,14.44\n",
    )
    case = import_case("assume", source, **PLAIN).case
    assert list(case.network.areas) == ["N", "S"]
    assert case.network.lines[0].reactance_pu == pytest.approx(0.01)
    assert cost(case) == pytest.approx((50 + 80) * COAL + (50 + 80) * GAS)


def test_exchanges_are_fixed_and_missing_ones_warn(folder):
    units = "name,bidding_EOM,price_import,price_export\nabroad,naive,0,2999\n"
    with pytest.warns(TielineWarning, match="exchanges_df.csv.*abroad"):
        import_case("assume", folder(exchange_units=units))
    flows = "datetime,abroad_import,abroad_export\n2030-01-01 00:00,40,10\n2030-01-01 01:00,0,25\n"
    case = import_case("assume", folder(exchanges_df=flows), **PLAIN).case
    assert cost(case) == pytest.approx((70 + 185) * COAL)


@pytest.mark.parametrize(
    ("columns", "cells"), [("capacity,min_soc,max_soc", "500,0.1,0.9"), ("min_soc,max_soc", "50,450")]
)
def test_a_store_holds_what_lies_between_its_least_and_most_level(folder, columns, cells):
    table = (
        f"name,max_power_charge,max_power_discharge,efficiency_charge,additional_cost_charge,{columns}\n"
        f"lake,-30,40,0.8,2,{cells}\n"
    )
    lake = named(import_case("assume", folder(storage_units=table)).case, "lake")
    assert (lake.energy_mwh, lake.charge_mw, lake.power_mw, lake.wear_cost) == (400, 30, 40, 2.5)


def test_elastic_demand_bids_in_steps(folder):
    table = "name,max_power,price,elasticity_model,num_bids\ntown,1000,,,\nmill,90,60,linear,3\n"
    case = import_case("assume", folder(demand_units=table)).case
    steps = [named(case, f"mill {n}") for n in (1, 2, 3)]
    assert [(step.demand_mw, round(step.price)) for step in steps] == [(30, 60), (30, 40), (30, 20)]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"study_case": "with_reserves"}, "no study case 'with_reserves'"),
        ({"fuel_prices_df": "fuel,coal\nprice,inf\n"}, {}, "row 2, column coal: found 'inf'"),
        ({}, {"timezone": "Mars"}, "expected a time zone"),
        (
            {"powerplant_units": "name,max_power\na,big\n"},
            {},
            "powerplant_units.csv, row 2, column max_power",
        ),
        ({"powerplant_units": "name,max_power,node\na,,x\n"}, {}, "row 2, column max_power: is empty"),
        ({"buses": "name,v_nom\nnorth,380\n"}, {}, "row 4, column node: unknown bus 'south'"),
        ({"demand_units": "name,max_power\ncity,5\n"}, {}, "demand_df.csv has no column 'city'"),
        ({"availability_df": "datetime,wind\n2031-01-01 00:00,1\n2031-01-01 01:00,1\n"}, {}, "share no hour"),
    ],
)
def test_bad_input_names_its_place(folder, changes, options, message):
    with pytest.raises(InputError, match=message):
        import_case("assume", folder(**changes), **options)


@pytest.mark.parametrize(
    ("hours", "merit_order"),
    [(168, 121_733_240.5), pytest.param(8760, 7_390_692_238.9, marks=pytest.mark.slow)],
)
def test_germany_costs_what_a_plain_merit_order_does(public_data, hours, merit_order):
    with pytest.warns(TielineWarning, match="Exchanges"):
        case = import_case("assume", public_data / "assume" / "example_03", **PLAIN).case
    assert case.load.sum(axis=None) == pytest.approx(497_291_325)
    assert cost(case, hours=hours) == pytest.approx(merit_order, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*can change the cost")
@pytest.mark.parametrize(("bids", "note"), [("-,", "no market of this"), (",naive", "reserve alone")])
def test_a_plant_that_bids_for_no_energy_sells_none(folder, bids, note):
    plants = FILES["powerplant_units.csv"].replace("flexable,balancing", bids)
    imported = import_case("assume", folder(powerplant_units=plants), study_case="with_reserve", **PLAIN)
    assert cost(imported.case) == pytest.approx((100 + 160) * GAS)
    assert any(note in text and "coal" in text for text in imported.left_out)


def test_demand_that_bids_nothing_is_flexible(folder):
    demand = "name,bidding_EOM,max_power,price\ntown,naive,1000,0\n"
    assert named(import_case("assume", folder(demand_units=demand), **PLAIN).case, "town").price == 0


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("powerplant_units.csv", "max_power", "max_power [MW]"),
        ("fuel_prices_df.csv", "gas", "gas [EUR/MWh]"),
        ("config.yaml", "GBP/MWh", "ct/kWh"),
    ],
)
def test_units_that_assume_does_not_read_are_refused(folder, name, old, new):
    path = folder()
    (path / name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=f"{name}.*(headers have no unit|a price for a MWh)"):
        import_case("assume", path)


def test_files_and_columns_that_are_missing_or_unused_are_named(folder):
    exchanges = "datetime,X_import,X_exports\n2030-01-01 00:00,5,1\n2030-01-01 01:00,5,1\n"
    path = folder(exchanges_df=exchanges)
    (path / "availability_df.csv").unlink()
    with pytest.warns(TielineWarning, match=r"no exchange_units\.csv"):
        assert "availability_df.csv is missing" in str(import_case("assume", path, **PLAIN))
    with pytest.warns(TielineWarning, match="no unit's: X_exports"):
        import_case("assume", folder(exchange_units="name,bidding_EOM\nX,naive\n"), **PLAIN)
