"""The caller's `columns` are obeyed by rewriting those headings in words that the reader knows."""

from collections.abc import Sequence

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Row
from service_core.market.sheets.given import IGNORE, Given
from service_core.market.sheets.list_headings import CURVE, PERIODS, places_in, trade_places
from service_core.market.sheets.lists.declared import columns_advice
from service_core.market.sheets.results import TableReading
from service_core.market.sheets.tables.finding import Table
from service_core.market.sheets.values.cells import Unit
from service_core.market.sheets.values.headings import (
    COORDINATES,
    STRIKES,
    Role,
    read_heading,
    role_of,
    words_of,
)
from service_core.market.sheets.values.times import ExpiryUnit
from service_core.numerics.slices import checkpoint

_ROLES = dict.fromkeys((*(r for r in Role if r not in COORDINATES), *CURVE.by_role, IGNORE))
_IGNORED = "ignored "


class Renamed(str):
    """This heading states its role. `written` is the file's own text."""

    written: str

    @classmethod
    def of(cls, written: str, role: str) -> "Renamed":
        """The heading keeps the unit and the type of vol that it stated."""
        words, name = words_of(written), role.replace("_", " ")
        kept: list[str] = [unit for unit in Unit if unit in words]
        if name in ("expiry", "maturity", "tenor", "time"):
            kept = [unit for unit in ExpiryUnit if unit in words]
        elif name == "vol":
            kept += [kind for kind in VolType if kind in words]
        made = cls(_IGNORED + written if role == IGNORE else " ".join([name, *kept]))
        made.written = written
        return made


def as_written(text: str) -> str:
    return text.written if isinstance(text, Renamed) else text


def check_roles(given: Given) -> None:
    for role in (given.columns or {}).values():
        name = [role.replace("_", " ")]
        is_listed = places_in(CURVE, name) or places_in(PERIODS, name) or trade_places(name)
        if not (role in _ROLES or read_heading(name[0]) or is_listed):
            message = f"{excerpt(role)!r} is no role. The roles are {', '.join(_ROLES)}."
            raise InvalidInputError.at("columns", message)


def renamed(row: Row, given: Given) -> Row:
    """A column to which the caller gives a role displaces any other that has it."""
    checkpoint()
    asked = {at: role for at, text in enumerate(row.cells) if (role := given.role_of(text))}
    if not asked:
        return row
    cells = [
        Renamed.of(text, asked[at]) if at in asked else text for at, text in enumerate(row.cells)
    ]
    taken = {_slot(cells[at]) for at in asked} - {None}
    for at, text in enumerate(cells):
        if at not in asked and _slot(text) in taken:
            cells[at] = Renamed.of(text, IGNORE)
    return Row(row.number, cells)


def _slot(text: str) -> object:
    """A table has one column in each slot. `Maturity` has none, as it may be expiry or tenor."""
    heading = read_heading(text)
    if not heading or heading.role in COORDINATES or heading.words == ("maturity",):
        return None
    return STRIKES if heading.role in STRIKES else (heading.role, heading.side, heading.part)


def without_ignored(table: Table) -> Table:
    """Empty the ignored columns, so that no role is inferred from their cells."""
    header = enumerate(table.header[0].cells)
    if not (
        places := {at for at, t in header if isinstance(t, Renamed) and t.startswith(_IGNORED)}
    ):
        return table
    lines = [
        Row(line.number, ["" if at in places else text for at, text in enumerate(line.cells)])
        for line in table.lines
    ]
    return table._replace(lines=lines)


def with_written_headings(reading: TableReading, table: Table) -> TableReading:
    written = {str(text): as_written(text) for line in table.header for text in line.cells}
    columns = [c._replace(heading=written.get(c.heading, c.heading)) for c in reading.columns]
    return reading._replace(columns=columns)


def cure(headings: Sequence[str], role: str) -> str:
    """List a header's headings, and show `columns` giving the role that is missing."""
    shown = [str(as_written(text)) for text in headings if text]
    spare = [text for text in shown if role_of(text) is None]
    return f"The headings are: {excerpt(', '.join(shown), 400)}. {columns_advice(spare, role)}"
