"""How results were made: their plugins, versions and settings, and a command that is sure to repeat a run."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomli_w

from tieline.simulations.cases.bundled import BUNDLED
from tieline.simulations.cases.overrides import override, parse_setting
from tieline.simulations.cases.settings import Settings
from tieline.simulations.episodes.fingerprint import case_fingerprint, described, fingerprint
from tieline.simulations.errors import InputError
from tieline.simulations.plugins import DESIGNS, IMBALANCE_RULES, POLICIES, PRICING_RULES, Registry
from tieline.simulations.reports.markup import Table

OWN_CASE = (
    "CASE stands for a folder with the tables of this case, which the report does not hold, "
    "and with the settings below in its case.toml."
)


@dataclass(frozen=True)
class Recipe:
    command: str | None
    note: str


class _NoCommand(Exception):
    """Why no command line is sure to repeat the run."""


def recipe(info: dict[str, Any]) -> Recipe:
    """Only built-in plugins are created to check the command: a report runs no code of the user's."""
    try:
        options = [*_designs(info), *_period(info), *_rules(info)]
        if info["strategies"] and not info["settings"]["strategies"]:
            raise _NoCommand("its strategies were given apart from the case")
    except _NoCommand as reason:
        return Recipe(None, f"No command is given for this run, because {reason}. All it used is below.")
    overrides = _overrides(info)
    words = ["tieline", "run", "CASE" if overrides is None else info["case"], *options, *(overrides or [])]
    notes = [OWN_CASE] * (overrides is None)
    if info["settings"]["strategies"]:
        notes.append("If strategies were also given apart from the case, add them with --strategy.")
    return Recipe(shlex.join(words), " ".join(notes))


def plugin_text(recorded: dict[str, Any]) -> str:
    return f"{recorded['class']}({', '.join(f'{key}={value}' for key, value in recorded['options'].items())})"


def versions_text(info: dict[str, Any]) -> str:
    return ", ".join(f"{name} {version}" for name, version in info["versions"].items())


def facts_table(info: dict[str, Any], scope: list[list[str]], strategies: list[list[str]]) -> Table:
    """`scope` and `strategies` are the rows in which a run and a sweep differ."""
    designs = [[f"Design {name}", plugin_text(design)] for name, design in info["design_details"].items()]
    rules = [
        ["TSO policy" if name == "policy" else f"{name.title()} rule", plugin_text(rule)]
        for name, rule in info["rules"].items()
    ]
    rows = [["Case", info["case"]], *scope, *designs, *rules, *strategies, ["Versions", versions_text(info)]]
    return Table([], rows, left=2)


def settings_toml(info: dict[str, Any]) -> str:
    return tomli_w.dumps({"format": 1, **_pruned(info["settings"])})


def _pruned(table: Mapping[str, Any]) -> dict[str, Any]:
    inner = {key: _pruned(value) if isinstance(value, dict) else value for key, value in table.items()}
    return {key: value for key, value in inner.items() if value is not None and value != {}}


def _built_in(registry: Registry, name: str, options: Any, recorded: dict[str, Any]) -> Any:
    """The built-in plugin of that name, if it is what the run recorded."""
    try:
        made = registry.create(name, options) if name in registry.built_in else None
    except InputError:
        return None
    return made if made is not None and described(made).items() <= recorded.items() else None


def _is_recorded(info: dict[str, Any], key: str, plugins: Any) -> bool:
    return "identity" not in info or info["identity"].get(key) == fingerprint(plugins)


def _designs(info: dict[str, Any]) -> Iterator[str]:
    lineup = {}
    for name, recorded in info["design_details"].items():
        lineup[name] = _built_in(DESIGNS, name, info["settings"]["designs"].get(name), recorded)
        if lineup[name] is None:
            raise _NoCommand(f"design {name} is a plugin or was set up in Python")
        yield from ("--design", name)
    if not _is_recorded(info, "designs", lineup):
        raise _NoCommand("its designs are not quite the built-in ones")


def _period(info: dict[str, Any]) -> Iterator[str]:
    yield from ("--start", str(info["first_hour"])) * bool(info["first_hour"])
    yield from ("--hours", str(info["hours"]), "--seed", str(info["seed"]))
    yield from ("--episodes", str(info["episodes"])) * (info["episodes"] > 1)
    yield from ("--strict",) * bool(info["strict"])


def _rules(info: dict[str, Any]) -> Iterator[str]:
    rules = []
    for key, registry in (("pricing", PRICING_RULES), ("imbalance", IMBALANCE_RULES)):
        made = {name: _built_in(registry, name, None, info["rules"][key]) for name in registry.built_in}
        name = next((name for name, rule in made.items() if rule is not None), None)
        if name is None:
            raise _NoCommand(f"its {registry.kind} is a plugin")
        rules.append(made[name])
        yield from (f"--{key}", name) * (name != info["settings"]["market"][key])
    if (policy := info["rules"].get("policy")) is not None:
        options = dict(info["settings"]["tso"])
        if _built_in(POLICIES, options.pop("use"), options, policy) is None:
            names = [name for name in POLICIES.built_in if _built_in(POLICIES, name, None, policy)]
            if not names:
                raise _NoCommand("its policy is a plugin or was set up in Python")
            yield from ("--policy", names[0])
    if not _is_recorded(info, "rules", rules):
        raise _NoCommand("its settlement rules are not quite the built-in ones")


def _overrides(info: dict[str, Any]) -> list[str] | None:
    """The `--set` options that make a bundled case the one that was run, or None if none do."""
    case = BUNDLED[info["case"]]() if info["case"] in BUNDLED else None
    if case is None or info.get("identity", {}).get("case") != case_fingerprint(case):
        return None
    before, after = dict(_flat(_dump(case.settings))), dict(_flat(info["settings"]))
    changes = [
        f"{key}={after.get(key, 'none')}" for key in before | after if before.get(key) != after.get(key)
    ]
    try:
        if _dump(override(case.settings, dict(map(parse_setting, changes)))) != info["settings"]:
            return None
    except InputError:
        return None
    return [word for change in changes for word in ("--set", change)]


def _dump(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_none=True)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in _pruned(table).items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
