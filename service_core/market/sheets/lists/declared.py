"""A kind of list declares its columns, and its header is the row that names enough of them."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property, lru_cache

from service_core.errors import InvalidInputError, excerpt
from service_core.market.sheets.files.rows import HEADER_WITHIN, Row, Sheet
from service_core.market.sheets.given import Given

WIDEST = 500  # Headings are looked for in this many columns.
_LONGEST, _LAST_RANK = 80, 99
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
UNIT_WORDS = re.compile(
    r"\b(?:in|percent|pct|bps?|basis points?|decimals?|y|years?|yrs?|months?|mths?|weeks?|days?"
    r"|k|m|mm|mn|mio|mln|bn|thousands?|millions?|billions?|000(?: ?s)?|dd|mmm|yy|yyyy)\b"
)


class Kind(Enum):
    NUMBER = auto()  # It may have a unit: percent or bp.
    PERIOD = auto()  # It is read as years.
    DATE = auto()
    TEXT = auto()
    CHOICE = auto()


@dataclass(frozen=True, eq=False)
class Declared:
    """One column of a list.

    `headings` are regular expressions between commas, the surest first. Each is matched with a
    heading's `words_in`, with or without its units, and its spaces are optional. `choices` maps a
    cell's words to its value.
    """

    role: str
    headings: str
    kind: Kind = Kind.TEXT
    choices: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def patterns(self) -> list[re.Pattern[str]]:
        return [re.compile(name.replace(" ", " ?")) for name in self.headings.split(", ") if name]


@dataclass(frozen=True, eq=False)
class ListKind:
    """`content` names the rows, such as "trades". A header has a role of each `required` group.

    A row with under `fewest_cells` cells is a note. `other_names` may give the role of a heading
    that no column declares.
    """

    content: str
    columns: tuple[Declared, ...]
    required: tuple[tuple[str, ...], ...]
    fewest_cells: int = 2
    other_names: Callable[[str], str | None] | None = None

    @cached_property
    def by_role(self) -> dict[str, Declared]:
        return {column.role: column for column in self.columns}

    def places(self, headings: Sequence[str], given: Given) -> dict[str, list[int]]:
        """Return each role's columns, the surest first. The caller's `columns` overrule."""
        asked: dict[str, list[int]] = {}
        found: list[tuple[int, int, str]] = []
        for place, text in enumerate(headings[:WIDEST]):
            if role := given.role_of(text):
                if role in self.by_role:
                    asked.setdefault(role, []).append(place)
            elif len(text) <= _LONGEST and (named := _role_named(self, text)):
                found.append((named[1], place, named[0]))
        places: dict[str, list[int]] = {}
        for _, place, role in sorted(found):
            places.setdefault(role, []).append(place)
        return places | asked

    def missing(self, roles: Iterable[str]) -> list[tuple[str, ...]]:
        found = set(roles)
        return [group for group in self.required if found.isdisjoint(group)]

    def header_test(self, given: Given) -> Callable[[Row], bool]:
        return lambda row: not self.missing(self.places(row.cells, given))

    def header_in(self, sheet: Sheet, given: Given) -> Row | None:
        return next(filter(self.header_test(given), sheet.rows[:HEADER_WITHIN]), None)

    def no_header(self, sheets: Sequence[Sheet], given: Given) -> InvalidInputError:
        """Describe the row that is most like a header, and what it lacks."""

        def likeness(row: Row) -> tuple[int, int]:
            named = sum(text[:1].isalpha() for text in row.cells[:WIDEST])
            return len(self.places(row.cells, given)), named

        rows = (row for sheet in sheets for row in sheet.rows[:HEADER_WITHIN])
        best = max(rows, key=likeness, default=Row(1, []))
        places = self.places(best.cells, given)
        return self.lacking(best, self.missing(places), places, "No header row was found. ")

    def lacking(
        self,
        header: Row,
        groups: Sequence[tuple[str, ...]],
        places: Mapping[str, list[int]],
        opening: str = "",
    ) -> InvalidInputError:
        """Refuse a header that has no role of these groups, and show the cure."""
        taken = {found[0] for found in places.values()}
        spare = [text for at, text in enumerate(header.cells[:WIDEST]) if text and at not in taken]
        headings = excerpt(", ".join(filter(None, header.cells[:WIDEST])), 400) or "none"
        return InvalidInputError.at(
            "body",
            f"{opening}The {self.content} need a column for "
            f"{', and for '.join(f'`{group[0]}`' for group in groups)}. The headings in row "
            f"{header.number} are: {headings}. {columns_advice(spare, groups[0][0])}",
        )


def columns_advice(spare: Sequence[str], role: str) -> str:
    """Show `columns` giving the role. A heading is named only if no other is without a role."""
    heading = excerpt(spare[0], _LONGEST) if len(spare) == 1 else "Its heading"
    example = json.dumps({heading: role}, ensure_ascii=False)
    return f"If a column holds it, give its role in `columns`, such as columns={example}."


def words_in(text: str) -> str:
    """Write `Leg1_FixedRate (%)` as `leg 1 fixed rate percent`."""
    spaced = _HUMP.sub(" ", text[:200]).replace("%", " percent ").casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))


@lru_cache(4096)
def _role_named(kind: ListKind, heading: str) -> tuple[str, int] | None:
    """Return the role, and the rank of the name that the heading matches."""
    whole, outside = words_in(heading), words_in(_BRACKETS.sub(" ", heading))
    for words in dict.fromkeys((whole, _unitless(whole), outside, _unitless(outside))):
        for column in kind.columns if words else ():
            for rank, pattern in enumerate(column.patterns):
                if pattern.fullmatch(words):
                    return column.role, rank
    role = kind.other_names(heading) if kind.other_names else None
    return (role, _LAST_RANK) if role else None


def _unitless(words: str) -> str:
    return " ".join(UNIT_WORDS.sub("", words).split())
