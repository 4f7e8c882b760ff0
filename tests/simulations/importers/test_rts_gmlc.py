"""RTS-GMLC's check values, the importer's rules on units worked by hand, and runs against actual wind."""

import shutil

import numpy as np
import pytest

from tieline.agents.assets import WindFarm
from tieline.simulations import InputError, import_case, run
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.zonal import collapse


@pytest.fixture(scope="module")
def imported(public_data):
    return import_case("rts-gmlc", public_data / "rts-gmlc")


@pytest.fixture(scope="module")
def two_days(public_data, tmp_path_factory):
    """The source cut to two days, with made-up real-time load and solar: 0.9 of the forecast."""
    source, folder = public_data / "rts-gmlc" / "RTS_Data", tmp_path_factory.mktemp("rts")
    shutil.copytree(source / "SourceData", folder / "SourceData", copy_function=shutil.copyfile)
    for path in source.glob("timeseries_data_files/*/*.csv"):
        header, *rows = path.read_text().splitlines()
        rows = rows[: 2 if "Period" not in header else 48 * (12 if "REAL" in path.name else 1)]
        target = folder / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text("\n".join([header, *rows]))
        if path.parent.name in ("Load", "PV", "RTPV") and "DAY_AHEAD" in path.name:
            values = np.loadtxt(rows, delimiter=",")
            values[:, 4:] *= 0.9
            for name in {path.name, path.name.replace("Load", "load")}:
                actual = target.with_name(name.replace("DAY_AHEAD", "REAL_TIME"))
                np.savetxt(actual, values, "%.10g", ",", header=header, comments="")
    return folder


def by_name(case):
    return {asset.name: asset for asset in case.assets}


def test_check_values(imported):
    case, network = imported.case, imported.case.network
    kinds = [line.kind for line in network.lines]
    assert (len(network.buses), len(network.areas), kinds.count("ac"), kinds.count("hvdc")) == (73, 3, 120, 1)
    assert len(case.times) == 8784
    totals = [frame.sum().sum() for frame in (case.load, case.wind_forecast, case.wind_actual)]
    assert totals == pytest.approx([37_655_799, 7_149_382, 6_843_552], abs=0.5)
    assert sum(a.capacity_mw for a in case.assets if isinstance(a, WindFarm)) == pytest.approx(2507.9)
    error = (case.wind_actual - case.wind_forecast).sum(axis=1)
    assert (round(error.std(), 1), round(error.autocorr(), 2)) == (462.3, 0.90)


def test_a_unit_follows_its_heat_rates_and_its_ramp(imported):
    units = by_name(imported.case)
    average = 10.3494 * (8 * 13.114 + 4 * 9.456 + 4 * 9.476 + 4 * 10.352) / 20
    turbine = units["101_CT_1"]
    assert (turbine.minimum_mw, turbine.reserve_up_mw) == (0, 20)
    assert turbine.reserve_up_price == pytest.approx(average / 10)
    assert (turbine.minimum_on_mw, turbine.price) == pytest.approx((8, 10.3494 * 13.114))
    assert np.ravel(turbine.blocks) == pytest.approx(
        [4, 10.3494 * 9.456, 4, 10.3494 * 9.476, 4, 10.3494 * 10.352]
    )
    assert units["101_STEAM_3"].reserve_down_mw == 2 * 20
    assert units["121_NUCLEAR_1"].reserve_up_mw == 0
    assert units["123_STEAM_3"].ramp_mw_per_hour == 4 * 60
    battery = units["313_STORAGE_1"]
    assert (battery.power_mw, battery.energy_mwh) == (50, 150)
    assert battery.charge_efficiency * battery.discharge_efficiency == pytest.approx(0.85)


def test_commitment_is_what_pglib_uc_derives_from_the_same_source(imported, public_data):
    ours = by_name(imported.case)
    theirs = import_case("pglib-uc", public_data / "pglib-uc" / "2020-07-06.json").case.assets
    thermal = [unit for unit in theirs if unit.is_committed]
    assert len(thermal) == 73
    for unit in thermal:
        own = ours[unit.name]
        for field in ("minimum_on_mw", "min_up_hours", "min_down_hours"):
            assert getattr(own, field) == getattr(unit, field)
        assert np.ravel(own.start_costs) == pytest.approx(np.ravel(unit.start_costs), abs=0.01)


@pytest.mark.filterwarnings("ignore:wind.train_until leaves")
def test_at_a_horizon_of_one_hour_commitment_changes_nothing(two_days):
    kept, dropped = (
        import_case("rts-gmlc", two_days, train_until="2020-01-02", zonal=True, commitment=commitment).case
        for commitment in (True, False)
    )
    assert "122_HYDRO_1" in kept.minimum_output
    assert not any(getattr(unit, "is_committed", False) for unit in dropped.assets)
    first, second = (run(case, "cooptimized", hours=4).hours["total"].tolist() for case in (kept, dropped))
    assert first == pytest.approx(second)


def test_reservoirs_and_reserve_series(two_days):
    case = import_case(
        "rts-gmlc", two_days, train_until="2020-01-02", reservoirs=True, reserve_series=True
    ).case
    dam = by_name(case)["122_HYDRO_1"]
    assert (dam.energy_mwh, dam.charge_mw, dam.initial_share) == (1000, 0, 0.5)
    assert case.storage_inflow.shape == (48, 20)
    first = case.required_up.iloc[0]
    folder = two_days / "timeseries_data_files" / "Reserves"
    products = list(folder.glob("DAY_AHEAD*Up*"))
    cells = [
        path.read_text().splitlines()[1].split(",")[4 if "Spin" in path.name else 3] for path in products
    ]
    assert len(cells) == 5
    assert [first["system"], first[["1", "2", "3"]].sum()] == pytest.approx([sum(map(float, cells))] * 2)


def test_notes_name_what_is_dropped_and_the_flags(imported):
    for words in ("Minimum outputs", "--outages", "--actual-load", "--actual-solar", "SYNC_COND"):
        assert words in " ".join(imported.left_out)
    for flag in ("--reserve-minutes", "--no-ramps", "--no-storage", "--train-until", "horizon_hours=24"):
        assert flag in " ".join(imported.assumed)


def test_options(two_days):
    result = import_case(
        "rts-gmlc", two_days, train_until="2020-01-02", commitment=False, reserve_minutes=5,
        reserve_price_share=0.5, reserve_technologies=["Oil CT"], ramps=False, storage=False, outages=True,
    )  # fmt: skip
    units = by_name(result.case)
    turbine = units["101_CT_1"]
    assert (turbine.reserve_up_mw, turbine.reserve_up_price) == pytest.approx((15, turbine.price / 2))
    assert (turbine.outage_rate, turbine.repair_hours) == (0.1, 50)
    assert (units["123_STEAM_3"].reserve_up_mw, units["123_STEAM_3"].ramp_mw_per_hour) == (0, None)
    assert "313_STORAGE_1" not in units
    assert "Storage, which --storage adds: 313_STORAGE_1." in result.left_out
    with pytest.raises(InputError, match="did you mean 'Coal'"):
        import_case("rts-gmlc", two_days, train_until="2020-01-02", reserve_technologies=["coal"])


def test_actual_load_and_solar(two_days):
    case = import_case(
        "rts-gmlc", two_days, train_until="2020-01-02", actual_load=True, actual_solar=True
    ).case
    assert case.load_actual.to_numpy() == pytest.approx(0.9 * case.load.to_numpy())
    assert case.settings.load.forecast_error == pytest.approx(0.1)
    assert isinstance(by_name(case)["101_PV_1"], WindFarm)
    assert case.wind_actual["101_PV_1"].sum() == pytest.approx(0.9 * case.wind_forecast["101_PV_1"].sum())
    assert "101_PV_1" not in case.availability


@pytest.mark.parametrize("zonal", [pytest.param(False, marks=pytest.mark.slow), True], ids=["nodal", "zonal"])
def test_every_design_serves_the_load_with_the_actual_wind(imported, zonal):
    case = collapse(imported.case, Notes()) if zonal else imported.case
    assert len(case.network.buses) == (3 if zonal else 73)
    results = run(case, start="2020-07-15T12:00", hours=2)
    hours = slice("2020-07-15 12:00", "2020-07-15 13:00")
    assert len(results.summary) == 3
    for design, agents in results.agents.groupby("design"):
        served = agents["output_mw"].sum() + results.summary["lost_load_mwh"][design]
        assert served == pytest.approx(imported.case.load[hours].sum().sum())
        wind = agents[agents["agent"].str.contains("WIND")][["output_mw", "spill_mw"]]
        assert wind.sum().sum() == pytest.approx(imported.case.wind_actual[hours].sum().sum())
