"""An answer's columns as CSV."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from app.web.query import parse_query
from service_core.choices import Choice
from service_core.errors import InvalidInputError
from service_core.numerics.jit import Floats
from service_core.numerics.slices import checkpoint

# The writer holds the GIL, and so the event loop, for about a microsecond a cell.
_CELLS_PER_PIECE = 4_000


class Format(Choice):
    JSON = "json"
    CSV = "csv"


class Texts(list[str | None]):
    """A list in an answer that is also a column of its CSV."""


CSV_SCHEMA = {
    "parameters": [
        {
            "name": "format",
            "in": "query",
            "description": "`csv` gives the answer's columns, as `Accept: text/csv` does.",
            "schema": {"type": "string", "enum": list(map(str, Format)), "examples": ["json"]},
        }
    ],
    "responses": {"200": {"content": {"text/csv": {"schema": {"type": "string"}}}}},
}


def with_tables(*names: str) -> dict[str, Any]:
    """The schema of a route whose answer holds other tables, which CSV can give in its place."""
    table = {
        "name": "table",
        "in": "query",
        "description": "With CSV, the part of the answer to give in place of its main columns.",
        "schema": {"type": "string", "enum": list(names), "examples": [names[0]]},
    }
    return {"parameters": [*CSV_SCHEMA["parameters"], table]}


def chosen_table(result: dict[str, Any], query: bytes) -> dict[str, Any]:
    if b"table" not in query or (name := parse_query(query).get("table")) is None:
        return result
    parts = {key: part for key, part in result.items() if isinstance(part, dict)}
    tables = [key for key, part in parts.items() if isinstance(part.get("labels"), Texts)]
    if name not in tables:
        message = f"This answer has no such table. It has {', '.join(tables) or 'only its own'}."
        raise InvalidInputError.at("table", message)
    return parts[name] | {"warnings": result["warnings"]}


def wants_csv(query: bytes, headers: Mapping[bytes, bytes]) -> bool:
    if b"format" in query and (name := parse_query(query).get("format")):
        return Format.parse(name, "format") is Format.CSV
    accept = headers.get(b"accept", b"").lower()
    return b"text/csv" in accept and _quality(accept, b"text/csv") > _quality(
        accept, b"application/json"
    )


def _quality(accept: bytes, media_type: bytes) -> float:
    for entry in accept.replace(b" ", b"").split(b","):
        if entry.partition(b";")[0] == media_type:
            weight = entry.partition(b";q=")[2]
            return float(weight) if weight.replace(b".", b"", 1).isdigit() else 1.0
    return 0.0


def as_csv(result: dict[str, Any]) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """The body and its headers. Warnings get a last column, since a cell cannot see a header.

    It starts with a code, and a failure with a field's name, so neither passes for a formula.
    """
    columns: dict[str, Iterable[object]] = {}
    if len(strikes := result.get("strikes", ())) and isinstance(strikes[0], np.ndarray):
        result = _by_strike(result)
    if "pnl" in result:
        result = _by_scenario(result)
    if "ids" in result:
        columns["ids"] = map(as_text, result["ids"])
    for key, part in result.items():
        for name, values in part.items() if key in ("greeks", "trades") else [(key, part)]:
            if isinstance(values, np.ndarray):
                columns[name] = _cells(values)
            elif isinstance(values, Texts):
                columns[name] = map(as_text, values)
    if failures := result.get("failures"):
        causes = {one["index"]: f"{one['field']}: {one['message']}" for one in failures}
        columns["failures"] = (causes.get(row, "") for row in range(max(causes) + 1))
    headers = [(b"content-type", b"text/csv; charset=utf-8")]
    if warnings := result["warnings"]:
        columns["warnings"] = [" ".join(f"{w['code']}: {w['message']}" for w in warnings)]
        headers.append((b"x-warnings", ", ".join(w["code"] for w in warnings).encode()))
    rows = itertools.chain([columns], itertools.zip_longest(*columns.values(), fillvalue=""))
    return b"".join(_pieces(rows, max(_CELLS_PER_PIECE // max(len(columns), 1), 1))), headers


def _by_strike(result: dict[str, Any]) -> dict[str, Any]:
    """Where the strikes are a table, each gets a line of its own, which starts with its row."""
    counts = np.array([max(len(row), 1) for row in result["strikes"]])
    starts = (counts.cumsum() - counts).tolist()
    lines: dict[str, Any] = {"rows": np.repeat(np.arange(counts.size), counts)}
    for name, values in (result | result.get("greeks", {})).items():
        checkpoint()
        if isinstance(values, np.ndarray):
            lines[name] = values.ravel() if values.ndim > 1 else np.repeat(values, counts)
        elif isinstance(values, list) and values and isinstance(values[0], np.ndarray):
            lines[name] = np.concatenate([row if row.size else [math.nan] for row in values])
    failures = [one | {"index": starts[one["index"]]} for one in result["failures"]]
    return lines | {"failures": failures, "warnings": result["warnings"]}


def _by_scenario(result: dict[str, Any]) -> dict[str, Any]:
    """A line for each scenario, with a column for each group, and for each trade if asked."""
    lines = {name: result[name] for name in ("names", "pnl")}
    lines |= {f"group {name}": pnl for name, pnl in result.get("group_pnl", {}).items()}
    ids = result.get("ids") or itertools.repeat(None)
    for row, (pnl, label) in enumerate(
        zip(np.transpose(result.get("trade_pnl", [])), ids, strict=False)
    ):
        lines[f"trade {row}" + ("" if label is None else f" {label}")] = pnl
    lines |= {
        name: np.array([result[name]]) for name in ("var", "expected_shortfall") if name in result
    }
    failures = [one for one in result["failures"] if one["kind"] == "scenario"]
    return lines | {"failures": failures, "warnings": result["warnings"]}


def _cells(values: Floats) -> Iterator[object]:
    for first in range(0, len(values), _CELLS_PER_PIECE):
        piece = values[first : first + _CELLS_PER_PIECE].tolist()
        yield from ["" if math.isnan(value) else value for value in piece]


def _pieces(rows: Iterator[Iterable[object]], count: int) -> Iterator[bytes]:
    while piece := list(itertools.islice(rows, count)):
        checkpoint()
        text = io.StringIO()
        csv.writer(text).writerows(piece)
        yield text.getvalue().encode()


def as_text(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    is_risky = isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@")
    return f"'{value}" if is_risky else value
