"""This reads Excel's xlsx workbooks (ECMA-376, part 1, section 18)."""

import posixpath
import re
from collections.abc import Iterator
from functools import cache, partial

from service_core.market.sheets.files.archives import (
    Archive,
    Element,
    count_in,
    elements,
    part_name,
)
from service_core.market.sheets.files.number_formats import BUILT_IN, NumberFormat, iso_date
from service_core.market.sheets.files.rows import UNCALCULATED, tidy, unreadable
from service_core.market.sheets.files.tabs import Grid, Tab

_TRUE = ("1", "true")
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")
_ESCAPE = re.compile(r"_x([0-9A-F]{4})_")


def workbook_part(archive: Archive) -> str | None:
    parts = (part for _, kind, part in _relations(archive, "") if kind == "officeDocument")
    return next(parts, None)


def xlsx_tabs(archive: Archive, part: str) -> list[Tab]:
    return _Workbook(archive, part).tabs


class _Workbook:
    def __init__(self, archive: Archive, part: str) -> None:
        self._archive, self._is_calculated, is_1904 = archive, True, False
        relations = list(_relations(archive, part))
        worksheets = {key: target for key, kind, target in relations if kind == "worksheet"}
        self.tabs = []
        for element in elements(archive.read(part)):
            attributes = element.local_attributes()
            if element.tag == "sheet" and attributes.get("id") in worksheets:  # This skips charts.
                fill = partial(self._fill, worksheets[attributes["id"]])
                is_hidden = attributes.get("state", "visible") != "visible"
                self.tabs.append(Tab(attributes["name"], is_hidden, fill))
            elif element.tag == "workbookPr":
                is_1904 = is_1904 or attributes.get("date1904") in _TRUE
            elif element.tag == "calcPr":
                # A writer that cannot calculate stores 0, and asks Excel to do so on opening.
                self._is_calculated = attributes.get("fullCalcOnLoad") not in _TRUE
        if not self.tabs:
            raise unreadable("It is an Office file with no worksheet. Save the table as xlsx.")
        self._unread = set(worksheets.values())
        parts = {kind: target for _, kind, target in relations if target in archive}
        strings, styles = (
            archive.read(parts[kind]) if kind in parts else b""
            for kind in ("sharedStrings", "styles")
        )
        self._strings, self._codes = list(_strings(strings)), _format_codes(styles) or [""]
        self._format = cache(partial(NumberFormat, is_1904=is_1904))

    def _fill(self, part: str, grid: Grid) -> None:
        self._unread.remove(part)  # This stops one part being unpacked for many sheets.
        xml = self._archive.read(part)
        grid.budget.require(count_in(xml, (b"<c ", b"<c>", b"<c/")))
        number, column, value, is_formula = 1, 0, None, False
        inline: str | None = None
        array_ends: dict[int, int] = {}  # Only the first cell of an array formula has an <f>.
        for element in elements(xml):
            tag, attributes = element.tag, element.attributes
            if tag == "v":
                value = element.text
            elif _is_text(element):
                inline = (inline or "") + element.text
            elif tag == "f" and element.parent.tag == "c":
                is_formula = True
                if attributes.get("t") == "array" and "ref" in attributes:
                    numbers, columns = _area(attributes["ref"])
                    grid.budget.spend(len(columns))
                    array_ends |= dict.fromkeys(columns, numbers.stop)
            elif tag == "c":
                if attributes.get("r"):
                    number, column = _place(attributes["r"])
                else:
                    number = int(element.parent.attributes.get("r") or number)
                is_formula = is_formula or number < array_ends.get(column, 0)
                # Some writers store a cell both ways, and then its type says which one counts.
                if inline is not None and (not value or attributes.get("t") == "inlineStr"):
                    value = inline
                grid.put(number, column, self._text(attributes, value, is_formula))
                column, value, inline, is_formula = column + 1, None, None, False
            elif tag == "row":
                grid.budget.spend(1)
                number = int(float(attributes.get("r") or number))
                if attributes.get("hidden") in _TRUE:
                    grid.hide(number)
                number, column = number + 1, 0
            elif tag == "mergeCell":
                grid.merge(*_area(attributes["ref"]))

    def _text(self, cell: dict[str, str], value: str | None, is_formula: bool) -> str:
        kind = cell.get("t") or "n"
        if not value:
            return UNCALCULATED if is_formula and (kind == "n" or value is None) else ""
        if kind == "n":
            if is_formula and not self._is_calculated and float(value) == 0.0:
                return UNCALCULATED
            return self._format(self._codes[int(cell.get("s") or 0)]).text(float(value))
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return str(value in _TRUE)
        return iso_date(value) if kind == "d" else _unescaped(value)


def _relations(archive: Archive, part: str) -> Iterator[tuple[str, str, str]]:
    """Yield the key, the kind and the name of each part that this one refers to."""
    folder, name = posixpath.split(part)
    if (listing := posixpath.join(folder, "_rels", f"{name}.rels")) in archive:
        for element in elements(archive.read(listing)):
            if element.tag == "Relationship":
                key, kind, target = (element.attributes[each] for each in ("Id", "Type", "Target"))
                path = posixpath.normpath(posixpath.join(folder, target.replace("\\", "/")))
                yield key, posixpath.basename(kind), part_name(path)


def _strings(xml: bytes) -> Iterator[str]:
    runs = []
    for element in elements(xml):
        if _is_text(element):
            runs.append(element.text)
        elif element.tag == "si":
            yield _unescaped("".join(runs))
            runs.clear()


def _is_text(element: Element) -> bool:
    return element.tag == "t" and element.parent.tag != "rPh"  # rPh is a phonetic guide.


def _unescaped(text: str) -> str:
    return tidy(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text))


def _format_codes(xml: bytes) -> list[str]:
    """Return the number format of each cell style."""
    codes, keys = dict(BUILT_IN), []
    for element in elements(xml):
        if element.parent.tag == "numFmts":
            codes[int(element.attributes["numFmtId"])] = element.attributes["formatCode"]
        elif element.parent.tag == "cellXfs":
            keys.append(int(element.attributes.get("numFmtId") or 0))
    return [codes.get(key, "") for key in keys]


def _place(reference: str) -> tuple[int, int]:
    """B3 is row 3, column 1."""
    if not (match := _REFERENCE.fullmatch(reference.upper())):
        raise ValueError(reference)
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column - 1


def _area(reference: str) -> tuple[range, range]:
    first, _, last = reference.partition(":")
    (top, left), (bottom, right) = _place(first), _place(last or first)
    return range(top, bottom + 1), range(left, right + 1)
