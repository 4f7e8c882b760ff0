"""The Solara page, with Mesa's controls. Each browser tab steps a model of its own."""

from functools import partial
from typing import Any

import solara
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from tieline.simulations.dashboard.model import Setup, SideBySide
from tieline.simulations.dashboard.view import html
from tieline.simulations.reports.markup import render

SERVED: list[Setup] = []
"""Solara finds the page by this module's name, so the server leaves the setup here."""


@solara.component
def Layout(children: Any = ()) -> None:
    solara.Style(render("page.css"))
    solara.v.Html(tag="main", style_="width: 100%", children=list(children))


@solara.component
def Page() -> None:
    setup = SERVED[-1]
    first: dict[str, Any] = {"setup": setup, "designs": list(setup.chosen)}
    parameters = solara.use_reactive(first)
    model: Any = solara.use_reactive(solara.use_memo(lambda: SideBySide(**parameters.value), []))
    shown = solara.use_reactive("sequential" if "sequential" in setup.chosen else setup.chosen[0])
    ended, stride = solara.use_reactive(0), solara.use_reactive(1)
    pace = {"play_interval": solara.use_reactive(100), "use_threads": solara.use_reactive(False)}

    def change(**changes: Any) -> None:
        ended.value += not model.value.running
        parameters.value = parameters.value | changes
        model.value = SideBySide(**parameters.value)

    def slide(key: str, percent: int) -> None:
        change(**{key: percent / 100})

    solara.Title("Tieline dashboard")
    solara.v.Html(tag="h1", children=[setup.case.name])
    designs = parameters.value["designs"]
    solara.SelectMultiple("Designs", designs, list(setup.designs), lambda names: change(designs=names))
    with solara.Row():
        solara.Select("Grid shown", designs, shown)
        solara.Select("Hours at a time", [1, 6, 24], stride)
    for key, label, own, most in (
        ("reserve_share", "X, kept for reserve", setup.reserve_share, 100),
        ("penetration", "Wind, of peak load", setup.penetration, 150),
    ):
        if own is not None:
            percent = round(100 * parameters.value.get(key, own))
            solara.SliderInt(
                f"{label}: {percent}%",
                percent,
                max=max(most, round(100 * own)),
                on_value=partial(slide, key),
                thumb_label=False,
            )
    # A controller whose model has ended stays disabled, so a new key replaces it.
    ModelController(model, model_parameters=parameters, render_interval=stride, **pace).key(
        f"controller {ended.value}"
    )
    View(model.value, shown.value)


@solara.component
def View(model: SideBySide, shown: str) -> None:
    update_counter.get()
    solara.HTML(unsafe_innerHTML=html(model, shown))
