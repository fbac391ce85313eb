"""From rows to smiles, in the long layout (a row per quote) or the wide (a row per smile)."""

from collections.abc import Iterator
from typing import Any

from service_core.choices import canonical
from service_core.errors import InvalidInputError, Notice, excerpt, listing
from service_core.market.sheets.cells import (
    Cell,
    DecimalMark,
    Numbers,
    Unit,
    find_decimal_mark,
    match_number,
)
from service_core.market.sheets.files import HEADER_WITHIN, Row, Sheet
from service_core.market.sheets.headings import AT_OFFSET, Column, is_header, read_heading

Smile = dict[str, Any]  # a `label`, and the fields of a calibration that the sheet gives

_TEXT_ROLES = ("label", "tenor", "vol_type")
_VOL_TYPES = {"normal": "normal", "bachelier": "normal", "black": "black", "lognormal": "black"}
_LONGEST_LABEL = 200


class Table:
    """A header, and the rows of quotes under it."""

    def __init__(
        self, sheet: Sheet, mark: DecimalMark | None, units: dict[str, Unit | None]
    ) -> None:
        start = next(
            (i for i, row in enumerate(sheet.rows[:HEADER_WITHIN]) if is_header(row)), None
        )
        if start is None:
            raise InvalidInputError.at(
                "body",
                "No header row was found. It needs `expiry` and `forward`, and then either "
                "`strike` and `vol`, or a column for each offset, such as -50bp, ATM, +50bp.",
            )
        self.notices = list(sheet.notices)
        self._header = sheet.rows[start]
        self._named: dict[str, Column] = {}
        self._offsets: list[Column] = []
        self._read_header()
        self._rows = list(self._quote_rows(sheet.rows[start + 1 :]))
        self._numbers = Numbers(mark or find_decimal_mark(self._numeric(), sheet.delimiter), units)

    def smiles(self) -> list[Smile]:
        if not self._rows:
            raise InvalidInputError.at("body", "There are no quotes under the header.")
        return self._wide() if self._offsets else self._long()

    def _read_header(self) -> None:
        number, unknown = self._header.number, []
        for index, text in enumerate(self._header.cells):
            column = read_heading(number, index, text)
            if column is None:
                cell = Cell(number, index, text, text)
                if text[:1] in tuple("+-0123456789") or text.lower().startswith("atm"):
                    raise cell.refusal("is no strike offset. Write it like -50bp, ATM or +0.5%.")
                unknown += [text] if text else []
            elif column.role == AT_OFFSET:
                self._offsets.append(column)
            elif (first := self._named.setdefault(column.role, column)) is not column:
                raise column.heading.refusal(f"repeats {first.heading.place}.")
        if unknown:
            message = f"These columns were not used: {excerpt(', '.join(unknown), 200)}."
            self.notices.append(Notice("ignored_column", message))
        self._check_header()

    def _check_header(self) -> None:
        named, where = self._named, f"row {self._header.number}"
        long_only = [named[role] for role in ("strike", "offset", "vol", "weight") if role in named]
        if self._offsets and long_only:
            other = long_only[0].heading.place
            raise self._offsets[0].heading.refusal(f"is for a row per smile, {other} per quote.")
        if "strike" in named and "offset" in named:
            raise named["offset"].heading.refusal("stands beside a strike column. Keep one.")
        needed = ["forward"]
        if not self._offsets:
            needed += ["vol", "offset" if "offset" in named else "strike"]
        if missing := [role for role in needed if role not in named]:
            raise InvalidInputError.at(
                where, f"The header in {where} has no `{missing[0]}` column."
            )

    def _quote_rows(self, rows: list[Row]) -> Iterator[Row]:
        headings, skipped, unheaded = self._header.cells, [], False
        first = next(index for index, text in enumerate(headings) if text)
        for row in rows:
            filled = [text for text in row.cells if text]
            if row.cells == headings or (len(filled) == 1 and not match_number(filled[0])):
                skipped.append(row.number)
                continue
            for index, text in enumerate(row.cells):
                if text and index >= first and not (index < len(headings) and headings[index]):
                    cause = (
                        "has no heading. A decimal comma needs quotes, or semicolons between cells."
                    )
                    raise Cell(row.number, index, "", text).refusal(cause)
            unheaded |= any(row.cells[:first])
            yield row
        if skipped:
            self.notices.append(Notice("ignored_row", f"Rows {listing(skipped)} hold no quotes."))
        if unheaded:
            self.notices.append(
                Notice("ignored_column", "Columns left of the header were not used.")
            )

    def _numeric(self) -> Iterator[Cell]:
        columns = [c for role, c in self._named.items() if role not in _TEXT_ROLES] + self._offsets
        yield from (column.heading for column in self._offsets)
        yield from (_cell(row, column) for row in self._rows for column in columns)

    def _rate(self, row: Row, role: str) -> float:
        column = self._named[role]
        parameter = "offset_unit" if role == "offset" else "rate_unit"
        return self._numbers.scaled(_cell(row, column), role, parameter, column.unit)

    def _vol(self, row: Row, column: Column) -> float | None:
        if (cell := _cell(row, column)).is_blank:
            return None
        return self._numbers.scaled(cell, "vol", "vol_unit", column.unit)

    def _text(self, row: Row, role: str) -> str:
        if role not in self._named:
            return ""
        if len((cell := _cell(row, self._named[role])).text) > _LONGEST_LABEL:
            raise cell.refusal(f"is longer than {_LONGEST_LABEL} characters.")
        return str(cell.text)

    def _market(self, row: Row) -> Smile:
        """What all the quotes of a smile have in common."""
        expiry = _cell(row, self._named["expiry"])
        years, tenor = self._numbers.years(expiry), self._text(row, "tenor").upper()
        name = f"{years:g}" if match_number(expiry.text) else expiry.text.upper()
        market = {
            "label": self._text(row, "label") or (f"{name}x{tenor}" if tenor else name),
            "expiry": years,
            "forward": self._rate(row, "forward"),
        }
        if "shift" in self._named and not _cell(row, self._named["shift"]).is_blank:
            market["quote_shift"] = self._rate(row, "shift")
        if vol_type := self._vol_type(row):
            market["vol_type"] = vol_type
        return market

    def _vol_type(self, row: Row) -> str | None:
        headed = self._named["vol"].vol_type if "vol" in self._named else None
        if not (text := self._text(row, "vol_type")):
            return headed
        kind = _VOL_TYPES.get(canonical(text).removeprefix("shifted_"))
        if kind is None or (headed or kind) != kind:
            raise _cell(row, self._named["vol_type"]).refusal(
                f"must be {headed or 'normal or black'}."
            )
        return kind

    def _wide(self) -> list[Smile]:
        offsets: dict[float, Cell] = {}
        for column in self._offsets:
            heading = column.heading
            if not self._numbers.has_unit(heading, "offset_unit"):
                raise heading.refusal("has no unit. Write it like -50bp, or give `offset_unit`.")
            offset = self._numbers.scaled(heading, "offset", "offset_unit", None)
            if (first := offsets.setdefault(offset, heading)) is not heading:
                raise heading.refusal(f"repeats {first.place}.")
        return [
            self._market(row)
            | {"strike_offsets": list(offsets), "vols": [self._vol(row, c) for c in self._offsets]}
            for row in self._rows
        ]

    def _long(self) -> list[Smile]:
        role, field = (
            ("strike", "strikes") if "strike" in self._named else ("offset", "strike_offsets")
        )
        groups: dict[object, tuple[Smile, dict[float, Row]]] = {}
        for row in self._rows:
            market = self._market(row)
            key = self._text(row, "label"), self._text(row, "tenor").upper(), market["expiry"]
            shared, rows = groups.setdefault(key, (market, {}))
            for name, column in (("forward",) * 2, ("quote_shift", "shift"), ("vol_type",) * 2):
                if market.get(name) != shared.get(name):
                    raise _cell(row, self._named[column]).refusal(
                        f"differs from row {next(iter(rows.values())).number} of the same smile. "
                        "To tell smiles apart, fill in a `label` or `tenor` column."
                    )
            if (first := rows.setdefault(self._rate(row, role), row)) is not row:
                raise _cell(row, self._named[role]).refusal(f"repeats row {first.number}.")
        smiles = []
        for shared, rows in groups.values():
            vols = [self._vol(row, self._named["vol"]) for row in rows.values()]
            smiles.append(shared | {field: list(rows), "vols": vols})
            if weight := self._named.get("weight"):
                smiles[-1]["weights"] = [
                    0.0 if vol is None else self._numbers.plain(_cell(row, weight))
                    for vol, row in zip(vols, rows.values(), strict=True)
                ]
        return smiles


def _cell(row: Row, column: Column) -> Cell:
    index = column.heading.column
    text = row.cells[index] if index < len(row.cells) else ""
    return Cell(row.number, index, column.heading.heading, text)
