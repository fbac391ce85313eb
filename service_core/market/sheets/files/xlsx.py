"""Excel's xlsx workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from service_core.errors import InvalidInputError, TooLargeError, excerpt
from service_core.market.sheets.files.rows import (
    UNCALCULATED,
    Budget,
    Limits,
    Row,
    Sheet,
    Stored,
    tidy,
    unreadable,
)


def read_xlsx(content: bytes, name: str | None, limits: Limits) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Python stops reading a member at the size that it declares.
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > (limit := limits.max_unpacked_bytes):
            message = f"It unpacks to over {limit} bytes (SABR_MAX_UNPACKED_BYTES)."
            raise TooLargeError.at("body", message)
        return _sheets(content, name, Budget(limits))
    except InvalidInputError:
        raise
    except Exception:  # a damaged file can raise anything, from zip, XML or openpyxl
        raise unreadable("It is a zip file, but no xlsx workbook that can be read.") from None


def _sheets(content: bytes, name: str | None, budget: Budget) -> list[Sheet]:
    import openpyxl  # here, since it would add a tenth to the time until /ready

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not keep
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )

    def read(title: str) -> Sheet:
        pair: list[Any] = [values[title], formulas[title]]
        for sheet in pair:
            sheet.reset_dimensions()  # the size that a file declares may be wrong, or vast
        rows = []
        for number, both in enumerate(zip(pair[0].rows, pair[1].rows, strict=True), 1):
            budget.spend(len(both[0]) + 1)
            if any(cells := list(map(_text, *both))):
                rows.append(Row(number, cells))
        return Sheet(title, "xlsx", rows, "", pair[0].sheet_state != "visible")

    titles = [sheet.title for sheet in values.worksheets]
    found = [title for title in titles if name is None or title.casefold() == name.casefold()]
    if not found:
        message = f"Name the one that holds the quotes: {excerpt(', '.join(titles), 200)}."
        raise InvalidInputError.at("sheet", message)
    return list(map(read, found))


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:
        is_unsaved = formula.data_type == "f" and cell.data_type == "n"
        return UNCALCULATED if is_unsaved else ""
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    # A format can scale by 100, as % does, or just write a unit after the number.
    literals = "".join(re.findall(r'"[^"]*"|\\.', cell.number_format)).replace("\\", "").lower()
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Stored(f"{Decimal(repr(value)).scaleb(2):f}%")
    return Stored(repr(value) + next((unit for unit in ("bp", "%") if unit in literals), ""))
