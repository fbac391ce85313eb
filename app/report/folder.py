"""The report as a folder: a CSV file for each table, with all its digits, and the cube as JSON."""

import csv
import io
from collections.abc import Iterable

from app.report.contents import Contents
from app.report.inputs import CUBE_FILE
from app.web.columns import as_text

# These are written only for some inputs, so an earlier run may have left them behind.
OCCASIONAL = ("trades", "groups", "delta", "discount_delta", "vega", "scenarios", "var", "explain")


def folder_files(contents: Contents) -> dict[str, bytes]:
    figures = [(part, *one[:2]) for part, some in contents.summary.items() for one in some]
    files = {"summary.csv": _csv(("Section", "Figure", "Value"), figures)}
    for table in contents.tables:
        name = table.name.lower().replace(" ", "_")
        files[f"{name}.csv"] = _csv((column.heading for column in table.columns), table.rows())
    return files | {CUBE_FILE: contents.cube.encode()}


def _csv(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    writer = csv.writer(text := io.StringIO())
    writer.writerow(headings)
    writer.writerows(map(as_text, row) for row in rows)
    return text.getvalue().encode(errors="replace")
