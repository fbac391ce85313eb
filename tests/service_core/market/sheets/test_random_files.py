"""Known quotes, written in random mixes of layout, unit, separator, encoding and format."""

import csv
import datetime
import io
import random
from decimal import Decimal
from functools import partial

import openpyxl
import pytest

from service_core import InvalidInputError
from service_core.errors import attempt
from service_core.market.sheets import read_sheet

TODAY = datetime.date(2025, 3, 12)
POWERS = {"decimal": 0, "percent": 2, "bp": 4}
SYMBOLS = {"percent": "%", "bp": "bp"}
WORDS = {
    "expiry": ["expiry", "Expiry", "Option Tenor", "EXPIRATION", "option_expiry"],
    "tenor": ["tenor", "Swap Tenor", "Tail", "UnderlyingTenor"],
    "forward": ["forward", "Fwd", "ATM rate", "Forward swap rate", "ImpFwd"],
    "strike": ["strike", "Strike rate", "K"],
    "offset": ["offset", "Strike spread", "Relative strike"],
    "vol": ["vol", "Mid vol", "Implied Volatility", "IV"],
}


class Writer:
    """One way of writing a cube. `given` has what the file leaves open."""

    def __init__(self, rng):
        self.rng, self.given = rng, {}
        self.vol_type = rng.choice(["normal", "black"])
        self.is_absolute = rng.random() < 0.4
        self.layout = rng.choice(["wide", "long", "transposed", "by tenor", "two rows"])
        self.time = rng.choice(["period", "days", "iso", "named month"])
        self.headings = {role: rng.choice(words) for role, words in WORDS.items()}
        self.units = {}
        has_column = self.layout in ("long", "by tenor")
        rate = self.choose("forward", "rate_unit", ["decimal", "percent"], True)
        if self.is_absolute:
            self.units["strike"] = (rate, "cell" if rate == "percent" else "nowhere")
            if "rate_unit" in self.given:
                self.units["strike"] = (rate, rng.choice(["cell", "query"]))
        else:
            self.choose("offset", "offset_unit", ["percent", "bp"], has_column)
        sizes = ["decimal", "percent"] + ["bp"] * (self.vol_type == "normal")
        self.choose("vol", "vol_unit", sizes, self.layout == "long")

    def choose(self, role, parameter, units, has_heading):
        unit = self.rng.choice(units)
        where = self.rng.choice(["cell", "query", "nowhere"] + ["heading"] * has_heading)
        if unit == "decimal":
            where = "nowhere"
        if where == "query":
            self.given[parameter] = unit
        if where == "heading":
            self.headings[role] += f" ({SYMBOLS[unit]})"
        self.units[role] = unit, where
        return unit

    def number(self, role, value):
        unit, where = self.units[role]
        written = Decimal(str(value)).scaleb(POWERS[unit])
        is_shown = where == "cell" and unit != "decimal"
        return (written, SYMBOLS[unit] if is_shown else "")

    def expiry(self, days):
        date = TODAY + datetime.timedelta(days)
        if self.time == "days":
            self.headings["expiry"] = "Days to expiry"
            return (Decimal(days), "")
        self.given["valuation_date"] = TODAY
        written = {"period": f"{days // 365}Y", "iso": str(date)}
        return written.get(self.time, date.strftime("%d %b %Y"))

    def tables(self, smiles, levels):
        role = "strike" if self.is_absolute else "offset"
        tops = [self.number(role, level) for level in levels]
        keys = [[self.expiry(days), f"{tenor}Y"] for days, tenor, _, _ in smiles]
        forwards = [self.number("forward", smile[2]) for smile in smiles]
        vols = [[self.number("vol", vol) for vol in smile[3]] for smile in smiles]
        header = [self.headings[name] for name in ("expiry", "tenor", "forward")]
        lines = [[*key, forward] for key, forward in zip(keys, forwards, strict=True)]
        if self.layout == "by tenor":
            rows = [
                [keys[i][0], top, vols[i][j], vols[i + 1][j]]
                for i in range(0, len(smiles), 2)
                for j, top in enumerate(tops)
            ]
            return [
                [[header[0], self.headings[role], keys[0][1], keys[1][1]], *rows],
                [header, *lines],
            ]
        if self.layout == "long":
            rows = [
                [*line, *pair]
                for line, some in zip(lines, vols, strict=True)
                for pair in zip(tops, some, strict=True)
            ]
            rows = [[*header, self.headings[role], self.headings["vol"]], *rows]
            order = self.rng.sample(range(5), 5)
            return [[[row[i] for i in order] for row in rows]]
        rows = [header + tops] + [line + some for line, some in zip(lines, vols, strict=True)]
        if self.layout == "transposed":
            return [[list(column) for column in zip(*rows, strict=True)]]
        if self.layout == "two rows":
            rows[:1] = [
                [*header, "Strikes" if self.is_absolute else "Offsets"],
                ["", "", "", *tops],
            ]
            for row in rows[3::2]:
                row[0] = ""
        return [rows]

    def save(self, rows):
        rng = self.rng
        rows = [["Zürich desk"], []] * (rng.random() < 0.4) + rows
        rows += [[], ["Source: made up"]] * (rng.random() < 0.3)
        margin = [""] * (rng.random() < 0.2)
        rows = [margin + row for row in rows]
        return self.as_workbook(rows) if rng.random() < 0.25 else self.as_text(rows)

    def as_text(self, rows):
        delimiter = self.rng.choice(",;\t|")
        mark = self.rng.choice(".,") if delimiter != "," else "."

        def shown(cell):
            return cell if isinstance(cell, str) else f"{cell[0]:f}{cell[1]}".replace(".", mark)

        text, ending = io.StringIO(), self.rng.choice(["\n", "\r\n"])
        writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
        writer.writerows([shown(cell) for cell in row] for row in rows)
        return text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    def as_workbook(self, rows):
        book = openpyxl.Workbook()
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                cell = book.active.cell(number, column)
                if isinstance(value, str):
                    cell.value = value or None
                else:
                    cell.value = float(value[0].scaleb(-2) if value[1] == "%" else value[0])
                    cell.number_format = {"%": "0.00%", "bp": '0.0"bp"', "": "General"}[value[1]]
        book.save(file := io.BytesIO())
        return file.getvalue()


def written_cube(seed):
    rng = random.Random(seed)
    writer = Writer(rng)
    offsets = [-0.02, -0.01, -0.005, 0.0, 0.005, 0.01, 0.02]
    levels = [round(0.035 + offset, 4) for offset in offsets] if writer.is_absolute else offsets
    size, digits = (0.01, 5) if writer.vol_type == "normal" else (0.3, 4)
    smiles = [
        (
            365 * years,
            tenor,
            round(rng.uniform(0.025, 0.045), 4),
            [round(size * rng.uniform(0.8, 1.2), digits) for _ in levels],
        )
        for years in sorted(rng.sample([1, 2, 3, 5, 10, 20], 3))
        for tenor in (2, 10)
    ]
    files = {f"{i}": writer.save(rows) for i, rows in enumerate(writer.tables(smiles, levels))}
    return writer, files, smiles, levels


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_none_is_misread(first):
    refused = 0
    for seed in range(first, first + 100):
        writer, files, smiles, levels = written_cube(seed)
        given = writer.given | {"vol_type": writer.vol_type}
        read = attempt(partial(read_sheet, files, **given))
        if isinstance(read, InvalidInputError):
            assert "`offset_unit`" in str(read) or "`decimal_mark`" in str(read), (seed, read)
            refused += 1
            continue
        if "read as decimals. If that is wrong, give `rate_unit=percent`" in str(read.notices):
            read = read_sheet(files, **given, rate_unit="percent")  # 3.5 could be a price
        assert len(read.smiles) == len(smiles), seed
        for smile, (days, tenor, forward, vols) in zip(read.smiles, smiles, strict=True):
            found = smile.strikes if writer.is_absolute else smile.strike_offsets
            assert (smile.expiry, smile.tenor) == (days / 365, tenor), seed
            assert found is not None, seed
            numbers = [smile.forward, *found, *smile.vols]
            assert numbers == pytest.approx([forward, *levels, *vols], rel=1e-12), seed
    assert refused < 20
