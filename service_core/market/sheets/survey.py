"""A first look at a file, for a caller who has to decide which reader to send it to."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from service_core.errors import attempt
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import HEADER_WITHIN, Limits, Sheet, in_full
from service_core.market.sheets.kinds import TableKind, tables_in
from service_core.market.sheets.lists.declared import WIDEST, words_in
from service_core.market.sheets.reader import read_sheet, table_kinds
from service_core.market.sheets.results import QuoteSheet
from service_core.market.sheets.tables.finding import is_header
from service_core.market.sheets.values.headings import COORDINATES, Role, role_of
from service_core.printing import brief

CAPS = "caps"
_OF_CAPS = re.compile(r"\b(?:caps?|floors?)\b")
_OF_FORWARDS = frozenset((Role.FORWARD, Role.ANNUITY, Role.SHIFT, *COORDINATES))
_USUAL_LIMITS = Limits()


@brief
@dataclass(frozen=True)
class FileSurvey:
    """`kinds` are those of `table_kinds`, but some quotes are `caps`.

    Those have no tenor, and either have no forward or are named as caps. `headings` are as the file
    writes them, and so are the keys that `columns` takes.
    """

    kinds: tuple[str, ...]
    headings: tuple[str, ...]


def survey_file(
    content: bytes,
    *,
    name: str = "",
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    limits: Limits = _USUAL_LIMITS,
) -> FileSurvey:
    """Return what a file holds, and its headings. The keywords are those of `table_kinds`."""
    kinds: tuple[str, ...] = table_kinds(
        content, name=name, encoding=encoding, sheet=sheet, columns=columns, limits=limits
    )
    sheets = read_file(content, encoding, is_header, limits, sheet)
    shown = (in_full(each) for each in sheets if sheet or not each.is_hidden)
    headings = dict.fromkeys(text for each in shown for text in _headings(each) if text)
    # The reader takes any list by expiry that has no vols for forwards, even if it has none.
    if not columns and _OF_FORWARDS.isdisjoint(map(role_of, headings)):
        kinds = tuple(kind for kind in kinds if kind != TableKind.FORWARDS)
    says_caps = bool(_OF_CAPS.search(words_in(" ".join([name, *headings]))))

    def read(vol_type: str | None) -> QuoteSheet:
        return read_sheet(
            {name: content},
            vol_type=vol_type,
            strikes_are="absolute",
            encoding=encoding,
            sheet=sheet,
            columns=columns,
            limits=limits,
        )

    # A file need not say how its vols are quoted, and that does not bear on its kind.
    for vol_type in (None, "normal") if TableKind.QUOTES in kinds else ():
        if isinstance(found := attempt(read, vol_type), QuoteSheet):
            if all(s.tenor is None and (says_caps or s.forward is None) for s in found.smiles):
                kinds = tuple(CAPS if kind == TableKind.QUOTES else kind for kind in kinds)
            break
    return FileSurvey(tuple(map(str, kinds)), tuple(headings)[:WIDEST])


def _headings(sheet: Sheet) -> Iterator[str]:
    """If no table is found, the header is taken to be the top row with the most words."""
    rows = [found.table.header[0] for found in tables_in(sheet, "")] or sorted(
        sheet.rows[:HEADER_WITHIN],
        key=lambda row: -sum(text[:1].isalpha() for text in row.cells[:WIDEST]),
    )[:1]
    return (text for row in rows for text in row.cells[:WIDEST])
