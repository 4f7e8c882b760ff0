"""From the unit that a file states for a column to the one that a case holds."""

import math
import re
import warnings
from dataclasses import dataclass, field

from tieline.simulations.errors import TielineWarning
from tieline.simulations.files.cells import slug
from tieline.simulations.files.tables import Table
from tieline.simulations.files.units import Unit, parse_unit, split_unit, units_in
from tieline.simulations.files.workbooks import StoredPercent

POWER = ("MW", "MWh")
SHARE = ("share",)
ENERGY_PRICE = ("$/MWh", "$/MW", "$")
EMISSION_FACTOR = ("t/MWh",)
RESERVE_PRICE = ("$/MW", "$/MWh", "$")
"""The units that make sense for a quantity, with any currency for `$`. A case holds the first."""


@dataclass
class Converter:
    """Settles the units of one table's columns, and keeps what there is to tell of them."""

    table: Table
    currencies: dict[str, str] = field(default_factory=dict)
    """Where each currency was first named."""
    _converted: dict[str, None] = field(default_factory=dict)

    @property
    def _option(self) -> Unit | None:
        return parse_unit(self.table.options.unit or "")

    def stated(self, column: int, *, is_name: bool = False) -> Unit | None:
        """The unit in a header, or in a note on it. A header that is the name of something has none."""
        unit = None if is_name else split_unit(self.table.headers[column])[1]
        unit = unit or next(filter(None, map(parse_unit, self.table.remarks_on(column))), None)
        if unit and unit.factor(*SHARE):
            cells = {isinstance(cell, StoredPercent) for cell in self.table.columns[column] if cell}
            if len(cells) > 1:
                self.table.problems.append(
                    f"{self.table.place(column=column)}: only some cells are formatted as percentages; "
                    "expected all or none"
                )
            return parse_unit(SHARE[0]) if True in cells else unit
        return unit

    def settle(self, column: int, stated: Unit | None, accepted: tuple[str, ...]) -> Unit | None:
        """The column's unit, if it has one of those accepted. Any other is reported."""
        place, option = self.table.place(column=column), self._option
        unit = stated if stated and (stated.factor(*accepted) or not option) else option
        if unit is None:
            return None
        if option and unit.factor(*accepted) and not option.agrees_with(unit):
            self.table.problems.append(
                f'{place}: found the unit {unit.text}, but the options have unit = "{option.text}"; '
                "expected them to agree"
            )
        if unit.factor(*accepted) is None:
            expected = f"{accepted[0]}, or a unit that converts to it"
            self.table.problems.append(f"{place}: found the unit {unit.text}; expected {expected}")
            return None
        if accepted == EMISSION_FACTOR and re.search(r"wh[ _-]?el?$", unit.text, re.IGNORECASE):
            warnings.warn(
                f"{place}: {unit.text} is for a MWh of output, but it is read for a MWh of fuel; "
                "multiply it by the unit's efficiency",
                TielineWarning,
                stacklevel=2,
            )
        if unit.currency:
            self.currencies.setdefault(unit.currency, place)
        return unit

    def note_currencies(self, rows: Table) -> None:
        """Those that a column of their own names for these rows."""
        for n, header in enumerate(rows.headers):
            if slug(header) in ("currency", "währung", "valuta", "devise"):
                for unit in map(parse_unit, sorted(set(rows.columns[n]))):
                    if unit and unit.currency:
                        self.currencies.setdefault(unit.currency, rows.place(column=n))

    def factor(self, unit: Unit | None, accepted: tuple[str, ...]) -> float:
        """What the values are multiplied by."""
        factor = (unit.factor(*accepted) if unit else None) or 1.0
        if unit and not math.isclose(factor, 1):
            self.record(unit, accepted[0].replace("$", unit.currency or "the currency"))
        return factor

    def record(self, unit: Unit, target: str, how: str = "") -> None:
        """Keep a conversion to tell of, unless the `unit` option asked for it."""
        if not self._option or not self._option.agrees_with(unit):
            self._converted[f"{unit.text}{how} to {target}"] = None

    def doubt(self, column: int | None, accepted: tuple[str, ...], *, is_hourly: bool) -> None:
        """For values with no unit: warn if a note or the header mentions one that would change them."""
        notes = {f"{self.table.label}, row {number}": note for number, note in self.table.notes}
        header = "" if column is None else self.table.headers[column]
        if re.search(r"\d[ _-]?[kmg]w", header, re.IGNORECASE):  # a plant's size, or the unit?
            notes[self.table.place(column=column)] = re.sub(r"\d", " ", header)
        for place, note in notes.items():
            for unit in units_in(note):
                factor = unit.factor(*accepted)
                if factor and (factor != 1 or (accepted == POWER and unit.factor("MWh") and not is_hourly)):
                    warnings.warn(
                        f"{place}: mentions {unit.text}, but the values are read "
                        f"as {accepted[0]}; state their unit in the header, or in a series' unit option",
                        TielineWarning,
                        stacklevel=2,
                    )
                    return

    def tell(self) -> None:
        """Say once what was converted."""
        if self._converted:
            message = f"{self.table.label}: converted {', and '.join(self._converted)}"
            warnings.warn(message, TielineWarning, stacklevel=2)
