"""The text around a table gives hints: the sheet's name, titles, and notes like `Spot: 98`."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from service_core.market.quotes import VolType
from service_core.market.sheets.tables.finding import Table, is_time
from service_core.market.sheets.values.cells import Cell, Unit, match_number
from service_core.market.sheets.values.headings import (
    Heading,
    Role,
    offset_in,
    read_heading,
    role_of,
    words_of,
)
from service_core.market.sheets.values.times import date_readings, dates_in, period_years

_TIMES = (Role.EXPIRY, Role.TENOR, Role.AT_TIME)
_OF_THE_DAY = (Role.VALUATION_DATE, Role.SPOT)
_FACTS = (
    *(Role.EXPIRY, Role.TENOR, *_OF_THE_DAY),
    *(Role.FORWARD, Role.DISCOUNT_FACTOR, Role.SHIFT, Role.OFFSET),
)
# A unit in a title can apply to vols, forwards or strikes. These words say which.
_SUBJECTS = {"vol": "vol", "forward": "forward", "rate": "forward"} | dict.fromkeys(
    ("strike", "offset", "spread", "moneyness"), "strike"
)
_CHANGES = re.compile(r"\b(?:changes?|chg|differences?)\b", re.IGNORECASE)
_SIDE = re.compile(r"(?<![a-z])(?:call|put)(?=s?(?![a-z]))", re.IGNORECASE)
_MOST_CELLS, _LONGEST = 300, 300
_NAMED_VALUE = re.compile(
    r"([^\W\d][^:=,;\d]*?) ?[:= ] ?"
    r"([-+]?\d[\w.,/%-]*(?: ?(?:%|bps?|(?:day|week|month|year)s?\b(?! ?[:=])))?)",
    re.IGNORECASE,
)
_SIZE = r"(?<![-+\d.,])(\d+(?:[.,]\d+)? ?(?:%|bps?\b)|0[.,]0\d+)"
_SHIFT_IN_TEXT = re.compile(
    rf"(?:shift|displace)\w*(?: of| by| black| log-?normal| vols?)*[ :=(]+{_SIZE}"
    rf"|{_SIZE}[ -](?:shift|displace)",
    re.IGNORECASE,
)
_PERIOD_IN_TEXT = re.compile(r"\b\d+ ?(?:[my]|yrs?|years?|months?)\b", re.IGNORECASE)
_RATE_OPTIONS = r"(?<![a-z])(?:swaption|cap(?:s(?![a-z])|let|.?floor|[ _](?:[a-z]+[ _]){0,2}vol))"


class Fact(NamedTuple):
    heading: Heading
    cell: Cell


class Titles:
    """Titles are only hints. The cells, the headings and the caller all override them."""

    def __init__(self, table: Table, first_in_sheet: Table, groups: Iterable[str]) -> None:
        """`groups` are headings over several columns. A sheet's top titles apply to all of it."""
        cells = list(itertools.islice(_cells(table), _MOST_CELLS))
        inherited = [] if table is first_in_sheet else _cells(first_in_sheet)
        shared = list(itertools.islice(inherited, _MOST_CELLS))
        self._texts: list[str] = []
        self._sentences: list[list[str]] = []
        for text in (table.sheet.name, *(cell.text for cell in shared + cells), *[*groups][::-1]):
            self.add(text[:_LONGEST])
        self.tell_of_changes = table is not first_in_sheet and any(
            _CHANGES.search(cell.text) for cell in cells[-1:]
        )
        own = [*_facts(cells), *_slices(table, cells)]
        facts = (*_named_by_sheet(table), *_inherited([*_facts(shared)], own, cells), *own)
        self.facts = {fact.heading.role: fact for fact in facts}

    def add(self, text: str) -> None:
        """Add a text, which then counts as the nearest to the table."""
        self._texts.insert(0, text)
        self._sentences.insert(0, [word for word in words_of(text) if word])

    def first_of(self, *words: str) -> str | None:
        """Return the word found in the nearest text that has any, or None if it has several."""
        for sentence in self._sentences:
            if found := set(sentence) & set(words):
                return found.pop() if len(found) == 1 else None
        return None

    def mention(self, pattern: str) -> bool:
        return any(re.search(pattern, text, re.IGNORECASE) for text in self._texts)

    @property
    def vol_type(self) -> VolType | None:
        word = self.first_of(*VolType)
        return VolType(word) if word else None

    @property
    def are_of_prices(self) -> bool:
        is_named = self.mention(r"premi(?:um|a)|(?:option|straddle|call|put|cap|floor) price")
        return is_named and self.first_of("vol", "price") == "price"

    @property
    def tell_of_rates(self) -> bool:
        return self.mention(_RATE_OPTIONS) and not self.mention(r"(?:small|mid|large).?cap")

    @property
    def tell_of_vol_spreads(self) -> bool:
        return self.mention(r"vol\w*[ _]spread|spreads? (?:to|over|from) (?:the )?atm\w* vol")

    def unit_of(self, subject: str) -> Unit | None:
        """A unit applies to the subject before it, or else the one after it, or else to all."""
        for sentence in self._sentences:
            for place, word in enumerate(sentence):
                if word in tuple(Unit):
                    around = [*reversed(sentence[:place]), *sentence[place:]]
                    if next((_SUBJECTS[w] for w in around if w in _SUBJECTS), subject) == subject:
                        return Unit(word)
        return None


def _cells(table: Table) -> Iterator[Cell]:
    for row in table.titles:
        for index, text in enumerate(row.cells):
            if text and (table.row_numbers or table.span.start <= index <= table.span.stop):
                yield Cell(row.number, index, "", text[:_LONGEST] if len(text) > _LONGEST else text)


def _named_by_sheet(table: Table) -> Iterator[Fact]:
    """A sheet's name such as 5Y gives the tenor, or the expiry if its table has none."""
    name = table.sheet.name.rpartition("/")[2]
    if period_years(name) or date_readings(name):
        yield Fact(Heading(Role.AT_TIME), Cell(0, 0, "the sheet's name", name, table.source))


def _inherited(first: list[Fact], own: list[Fact], cells: list[Cell]) -> list[Fact]:
    """Return the first table's facts that hold for a later one too.

    If the later table has another expiry or tenor, what was noted with the first's does not hold.
    """
    restated = {fact.heading.role for fact in own} & {*_TIMES}
    if restated or any(_PERIOD_IN_TEXT.search(cell.text) for cell in cells):
        rows = [fact.cell.row for fact in first if fact.heading.role in (restated or _TIMES)]
        lasting = {*_OF_THE_DAY, *(_TIMES if restated else ())}
        first = [
            f for f in first if not rows or f.cell.row < min(rows) or f.heading.role in lasting
        ]
    # A name whose value is blank, as in `Tenor,,Shift,2%`, does not take the first table's.
    named = {role_of(cell.text.strip(" :=")) for cell in cells} & {Role.EXPIRY, Role.TENOR}
    return [fact for fact in first if fact.heading.role not in {Role.OFFSET, *named}]


def _slices(table: Table, cells: list[Cell]) -> Iterator[Fact]:
    """A table called `-50bp` or `Calls` holds only that part of each smile."""
    file, _, sheet = table.sheet.name.rpartition("/")
    is_unnamed = file and re.fullmatch(r"(?i)(?:sheet|tabelle|feuil|hoja) ?1?", sheet)
    name = Cell(0, 0, "the sheet's name", file if is_unnamed else sheet, table.source)
    for cell in (name, *cells[-1:]):
        text = re.sub(r"(?i)\.[a-z]{3,4}$", "", cell.text)
        is_alone = cell is name or sum(other.row == cell.row for other in cells) == 1
        if offset := offset_in(text):
            if is_alone or not any(fact.cell[:2] == cell[:2] for fact in _named_facts(cells)):
                yield Fact(Heading(Role.OFFSET), cell._replace(text=offset))
        elif len(sides := _SIDE.findall(text)) == 1:
            yield Fact(Heading(Role.OPTION_TYPE), cell._replace(text=sides[0]))


def _facts(cells: list[Cell]) -> Iterator[Fact]:
    """A later fact overrides an earlier one, so an unlabelled date is yielded first."""
    dated = [cell._replace(text=date) for cell in cells for date in dates_in(cell.text)]
    named = list(_named_facts(cells))
    taken = {fact.cell[:2] for fact in named if fact.heading.role is Role.EXPIRY}
    if len({cell.text for cell in dated if cell[:2] not in taken}) == 1:
        yield Fact(Heading(Role.VALUATION_DATE), next(c for c in dated if c[:2] not in taken))
    if cells and period_years(cells[-1].text) and all(c.row < cells[-1].row for c in cells[:-1]):
        yield Fact(Heading(Role.AT_TIME), cells[-1])
    if any(re.search(r"(?i)black|log.?normal|\bs?ln\b", cell.text) for cell in cells):
        for cell in cells:  # A sentence may state the shift, as in `Black vols, shifted by 3%`.
            if found := _SHIFT_IN_TEXT.search(cell.text):
                shift = cell._replace(heading="shift", text=found[1] or found[2])
                yield Fact(Heading(Role.SHIFT), shift)
    yield from named


def _named_facts(cells: list[Cell]) -> Iterator[Fact]:
    for cell, following in itertools.zip_longest(cells, cells[1:]):
        pairs = [(name, cell._replace(text=text)) for name, text in _pairs_in(cell.text)]
        if following and following.row == cell.row and not _has_more(following, cells):
            pairs.append((cell.text, following))
        for name, value in pairs:
            heading = read_heading(name.strip(" :="))
            if heading and heading.role in _FACTS and is_time(value.text):
                is_date = bool(date_readings(value.text)) or not match_number(value.text)
                if heading.role is not Role.VALUATION_DATE or is_date:
                    yield Fact(heading, value._replace(heading=name.strip(" :=")))


def _has_more(value: Cell, cells: list[Cell]) -> bool:
    """A name that is followed by several numbers is a heading, and not a note."""
    return any(c[:2] == (value.row, value.column + 1) and is_time(c.text) for c in cells)


def _pairs_in(text: str) -> Iterator[tuple[str, str]]:
    """Yield the names and values in text like `Expiry: 16 May 2025` or `5Y tenor`."""
    for date in dates_in(text):
        yield text.lower().partition(date)[0], date
    if not dates_in(text):
        for name, value in _NAMED_VALUE.findall(text):
            yield name, value.rstrip(",.")
        value, _, name = text.partition(" ")
        if period_years(value):
            yield name, value
