"""What it costs to refuse an oversized file of quotes, and how reading grows with a file."""

import io
import zipfile
from collections.abc import Callable
from functools import partial

import httpx
import openpyxl

from benchmarks.measure import duration, race, table
from benchmarks.refusals import peak_megabytes, refuse
from benchmarks.servers import serving

_MOST_SECONDS, _MOST_MEGABYTES = 2.0, 300
_HEADER = "expiry,tenor,forward,-150bp,-100bp,-50bp,ATM,+50bp,+100bp,+150bp"
_VOLS = "0.0101,0.0098,0.0096,0.0095,0.0097,0.0100,0.0104"
_FEW, _MANY = 500, 5_000  # smiles


def _csv(smiles: int) -> bytes:
    rows = (f"{1 + n / 10_000:.4f},10Y,0.031,{_VOLS}" for n in range(smiles))
    return "\n".join((_HEADER, *rows)).encode()


def _xlsx(smiles: int) -> bytes:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for line in _csv(smiles).decode().splitlines():
        sheet.append([float(cell) if "." in cell else cell for cell in line.split(",")])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _one_vast_row() -> bytes:
    row = b"<worksheet><sheetData><row>%s</row></sheetData></worksheet>" % (b"<c/>" * 8_000_000)
    with (
        zipfile.ZipFile(io.BytesIO(_xlsx(1))) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            target.writestr(name, row if name.endswith("sheet1.xml") else source.read(name))
    return file.getvalue()


def _refusal(name: str, content: bytes) -> tuple[object, ...]:
    with serving(SABR_DRAIN_SECONDS="0") as server:  # a new one, with no memory left to reuse
        idle = server.megabytes()
        peak_megabytes(server)
        status, seconds, _ = refuse(server, "/calibrate/sheet?vol_type=normal", content)
        extra = peak_megabytes(server) - idle
    is_cheap = status in (413, 422) and seconds < _MOST_SECONDS and extra < _MOST_MEGABYTES
    size = f"{len(content) / 1e3:,.0f}"
    return name, size, status, duration(seconds), f"{extra:.0f}", "yes" if is_cheap else "NO"


def _growth(client: httpx.Client, name: str, write: Callable[[int], bytes]) -> tuple[object, ...]:
    def read(content: bytes) -> None:
        client.post("/sheet?vol_type=normal", content=content).raise_for_status()

    runners = {str(n): partial(read, write(n)) for n in (_FEW, _MANY)}
    few, many = race(runners, rounds=5).values()
    return name, duration(few), duration(many), f"{many / few:.1f}"


def large_files() -> None:
    refusals = [
        _refusal("xlsx, one row of 8 million empty cells", _one_vast_row()),
        _refusal("CSV, 180,000 smiles", _csv(180_000)),
    ]
    table("Oversized files", ("File", "KB", "Status", "Time", "MB over idle", "Cheap"), refusals)
    header = "Format", f"{_FEW:,} smiles", f"{_MANY:,} smiles", "Ratio"
    with serving(SABR_DRAIN_SECONDS="0") as server, server.client() as client:
        rows = [_growth(client, "CSV", _csv), _growth(client, "xlsx", _xlsx)]
    table("Ten times the rows, through /sheet", header, rows)
