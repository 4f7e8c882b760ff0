"""The live view gives the numbers of `run`."""

import re
import signal

import pytest
from processes import TIELINE, started, wait_for
from trading_cases import one_bus, unit

from tieline.simulations import InputError, load_case, run, save_case, serve_dashboard
from tieline.simulations.dashboard import server
from tieline.simulations.dashboard.model import Setup, SideBySide
from tieline.simulations.dashboard.view import html

DESIGNS = ["cooptimized", "sequential"]
TAG = "<b>{{ 6 * 7 }}"


def setup(case):
    return Setup(case, {name: name for name in DESIGNS}, DESIGNS, {"seed": 2})


def test_changed_controls_give_the_costs_of_a_run_with_those_settings():
    case = load_case("two-area-week")
    own = setup(case.with_settings({"lines.link.reserve_share": 0.6, "wind.penetration": 0.2}))
    assert (own.reserve_share, own.penetration) == pytest.approx((0.6, 0.2))
    model = SideBySide(setup=own, designs=DESIGNS, reserve_share=0.3, penetration=0.4)
    model.step()
    model.step()
    changed = case.with_settings({"reserve_share": 0.3, "wind.penetration": 0.4})
    for name, hours in run(changed, DESIGNS, hours=2, seed=2).hours.groupby("design"):
        assert [hour["total"] for hour in model.hours[name]] == pytest.approx(list(hours["total"]))


def test_it_stops_where_the_case_ends_and_says_what_is_wrong():
    own = setup(one_bus([unit("g", 100, 10)], [50], settings={"currency": TAG}))
    assert (own.reserve_share, own.penetration) == (None, None)
    model = SideBySide(setup=own, designs=DESIGNS)
    model.step()
    model.step()
    assert not model.running
    assert "1 hour, up to hour 0" in (text := html(model, "sequential"))
    assert "<b>" not in text
    assert "expected at least one" in html(SideBySide(setup=own, designs=[]), "sequential")


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(server, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install .*\[dashboard\]"):
        serve_dashboard("two-area")


def test_in_a_browser(request, tmp_path):
    pytest.importorskip("solara_assets", reason="needs the dashboard extra")
    from playwright.sync_api import expect

    case = load_case("two-area-week").with_settings({"currency": TAG})
    save_case(case, folder := tmp_path / TAG)
    command = [*TIELINE, "dashboard", folder, "--port", 0, *(f"--design={name}" for name in DESIGNS)]
    with started(command, log=(log := tmp_path / "log")) as process:
        address = wait_for(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()), process)[0]
        page, elsewhere = request.getfixturevalue("browser").new_page(), []
        page.set_default_timeout(120_000)
        page.route(
            lambda url: not url.startswith(address), lambda r: (elsewhere.append(r.request.url), r.abort())
        )
        page.goto(address)

        def step_to(hours, case):
            for count in range(1, hours + 1):
                page.get_by_role("button", name="Step").click()
                page.get_by_text(re.compile(f"^{count} hours?, up to")).wait_for()
            totals = run(case, DESIGNS, hours=hours).costs["total"]
            expect(page.locator("#costs td:nth-child(2)")).to_have_text([f"{x:,.0f}" for x in totals])
            return totals["sequential"]

        before = step_to(2, case)
        assert page.locator("h1").inner_text() == TAG
        assert f"Total ({TAG})" in page.locator("#costs th").all_text_contents()
        assert "30 MW for reserve, 1 → 2" in page.locator("#grid text").all_text_contents()
        assert page.locator("b").count() == 0

        page.get_by_role("slider").first.press("End")
        page.get_by_text("X, kept for reserve: 100%").wait_for()
        page.locator("#ready").wait_for()
        changed = case.with_settings({"reserve_share": 1.0})
        assert step_to(2, changed) != before
        page.get_by_role("button", name="Reset").click()
        page.locator("#ready").wait_for()
        step_to(1, changed)

        assert elsewhere == []
        assert page.request.get(address, headers={"Host": "another.invalid"}).status == 400
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert "Traceback" not in log.read_text()
