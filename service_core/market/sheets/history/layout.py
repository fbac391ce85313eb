"""A table's layout says which of its columns hold the quotes, and which their dates and points."""

from service_core.errors import InvalidInputError, excerpt
from service_core.market.quotes import VolType
from service_core.market.sheets.files.rows import Row, Sheet, paced
from service_core.market.sheets.given import Given
from service_core.market.sheets.history.headings import (
    ACROSS,
    HISTORY,
    VALUES,
    is_node,
    point_in,
)
from service_core.market.sheets.history.numbers import (
    sample_of,
)
from service_core.market.sheets.lists import ListTable
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import ColumnReading, TableReading
from service_core.market.sheets.tables.finding import Table
from service_core.market.sheets.tables.titles import Titles
from service_core.market.sheets.values.cells import (
    Cell,
    Unit,
    find_decimal_mark,
)
from service_core.market.sheets.values.headings import Role, words_of
from service_core.market.sheets.values.times import dates_in, period_years

_SAMPLED_COLUMNS = 50  # This many decide a wide table's decimal mark.


class Layout:
    """The quotes are in the columns `places`, and have this `role`.

    `units` is filled as they are read. `source` names the sheet if there are several, and `of`
    says so in a message.
    """

    def __init__(self, sheet: Sheet, header: Row, given: Given, log: NoticeLog, source: str):
        self.listed = listed = ListTable(sheet, header, HISTORY, given, log)
        self.given, self.log, listed.source = given, log, source
        self.of = f" of {excerpt(source, 80)}" if source else ""
        table = Table(sheet, source, listed.titles, [header], [], range(len(header.cells)))
        self.titles = Titles(table, table, ())
        self.role, self.places = self._quote_columns()
        self._place_keys()
        marked = [*self.places[:_SAMPLED_COLUMNS], *self._places_of("expiry", "tenor", "offset")]
        marked += self._places_of("strike", "forward")
        shapes = (cell for place in marked for cell in sample_of(listed.column_at(place)).shapes())
        listed.mark = given.decimal_mark or find_decimal_mark(shapes, sheet.delimiter)
        self.vol_type = self._vol_type()
        self.units: dict[int, Unit] = {}

    def _places_of(self, *roles: str) -> list[int]:
        return [self.listed.places[role] for role in roles if role in self.listed]

    def _quote_columns(self) -> tuple[str, list[int]]:
        """Return the role of the quotes, and their columns."""
        listed, asked = self.listed, set((self.given.columns or {}).values())
        roles = [
            role
            for role in (*VALUES[:-1], ACROSS, VALUES[-1])
            if listed.places.pop(role, None) is not None
        ]
        role = min(roles, key=lambda role: role not in asked)
        places = listed.candidates[role]
        if role != ACROSS:
            wanted = self.given.vol_type
            places = [min(places, key=lambda at: wanted not in words_of(listed.header.cells[at]))]
        return role, places

    def _place_keys(self) -> None:
        listed, places = self.listed, self.listed.places
        for role in ("expiry", "tenor"):
            if role in places:  # A period is the same on every day, and a year fraction is not.
                places[role] = min(
                    listed.candidates[role],
                    key=lambda at: not period_years(listed.column_at(at).cells[0]),
                )
        for role in ("expiry", "tenor"):
            if role in places and is_node(point_in(listed.column(role).cells[0])):
                places["label"] = places.pop(role)
        if "label" in places and (
            {"expiry", "tenor"} <= places.keys()
            or not any(map(point_in, listed.column("label").texts[:20]))
            or ("tenor" in places and not is_node(point_in(listed.column("label").cells[0])))
        ):
            del places["label"]
        if "label" in places:
            places.pop("expiry", None)
            places.pop("tenor", None)
        # A curve's pillars may be headed `Maturity`.
        is_of_rates = self.role in VALUES[1:] and "tenor" not in places
        if is_of_rates and "expiry" in places and "offset" not in places:
            is_of_options = "expiry" in words_of(listed.column("expiry").heading)
            if not (is_of_options and self.role == "quote"):
                places["tenor"] = places.pop("expiry")
        if "offset" in places:
            places.pop("strike", None)
        if "strike" not in places:
            places.pop("forward", None)

    def _vol_type(self) -> VolType | None:
        texts = [self.listed.column_at(self.places[0]).units]
        texts += self.listed.column("vol_type").texts[:1] if "vol_type" in self.listed else []
        stated = (kind for text in texts for kind in VolType if kind in words_of(text))
        return self.given.vol_type or next(stated, self.titles.vol_type)

    def top(self, place: int) -> Cell:
        header = self.listed.header
        return Cell(header.number, place, "", header.cells[place], self.listed.source)

    def lacking(self, role: str) -> InvalidInputError:
        listed = self.listed
        used = {name: [at] for name, at in listed.places.items()} | {
            str(at): [at] for at in self.places
        }
        return HISTORY.lacking(
            listed.header, [(role,)], used, listed.source and f"{listed.source}: "
        )

    def assume(self, what: str, size: float, unit: Unit, parameter: str) -> None:
        self.log.assumptions.append(
            f"{what}{self.of} such as {size:g} show no unit, and were read as {unit}. "
            f"If that is wrong, give `{parameter}`."
        )

    def reading(self) -> TableReading:
        """Report the columns that were used, and log the others."""
        listed, columns = self.listed, []
        roles = dict.fromkeys(self.places, self.role)
        roles |= {place: role for role, place in listed.places.items()}
        for place, text in paced(enumerate(map(str, listed.header.cells))):
            if place in roles:
                letters = self.top(place).letters
                columns.append(ColumnReading(letters, text, roles[place], self.units.get(place)))
            elif text and not self.given.role_of(text):
                self.log.columns.append(text)
        sheet = listed.sheet
        return TableReading(sheet.format, sheet.name, listed.header.number, False, columns)

    def stated_date(self) -> Cell | None:
        """A file or a sheet for each day may have its date in a title, or in its name."""
        if titled := self.titles.facts.get(Role.VALUATION_DATE):
            return titled.cell
        named = dates_in(self.listed.sheet.name.replace("_", " ").replace("/", " "))
        return Cell(0, 0, "the sheet's name", named[-1], self.listed.source) if named else None
