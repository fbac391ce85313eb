"""Known curves and blotters, saved at random, alone and beside the random files of quotes."""

import datetime
import math
import random
from decimal import Decimal
from functools import partial

import pytest

from service_core import InvalidInputError
from service_core.errors import attempt
from service_core.market.sheets import read_sheet, read_trades, table_kinds
from tests.service_core.market.sheets.test_random_files import TODAY, Writer, written_cube

YEARS = (1, 2, 3, 5, 10, 20)
PILLARS = {
    "tenor": ["Tenor", "TERM", "Maturity", "Pillar"],
    "time": ["time", "Years", "T", "Year fraction"],
    "date": ["Date", "Maturity Date", "End date", "pillar_date"],
}
VALUES = {
    "discount_factors": ["DF", "Discount", "discount_factor", "Discount Factor"],
    "zero_rates": ["Zero", "Zero Rate", "zero_rate", "ZeroRate"],
    "par_rates": ["Swap Rate", "Par rate", "Market Rate", "PAR_RATE"],
}


def number(value, symbol=""):
    return Decimal(str(value)), symbol


def rates(rng, heading, values):
    where = rng.choice(["decimal", "cell", "heading", "nowhere"])
    if where == "decimal":
        return [heading, *map(number, values)]
    cells = [number(round(100 * value, 6), "%" * (where == "cell")) for value in values]
    return [heading + " (%)" * (where == "heading"), *cells]


def shuffled(rng, columns):
    return [list(row) for row in zip(*rng.sample(columns, len(columns)), strict=True)]


def curve_rows(rng):
    zeros = [round(rng.uniform(0.01, 0.05), 4) + 0.00001 for _ in YEARS]
    truth = {
        "discount_factors": [round(math.exp(-z * t), 7) for z, t in zip(zeros, YEARS, strict=True)],
        "zero_rates": [round(zero, 6) for zero in zeros],
        "par_rates": [round(zero + 0.001, 6) for zero in zeros],
    }
    spelling = rng.choice(["%Y-%m-%d", "%d %b %Y", "%d.%m.%Y"])
    written = {
        "tenor": [rng.choice([f"{t}Y", f"{12 * t}M", f"{t} YR"]) for t in YEARS],
        "time": list(map(number, YEARS)),
        "date": [(TODAY + datetime.timedelta(365 * t)).strftime(spelling) for t in YEARS],
    }
    kinds = sorted(rng.sample(list(VALUES), rng.randint(1, 3)), key=list(VALUES).index)
    columns = [
        [rng.choice(PILLARS[p]), *written[p]] for p in rng.sample(list(PILLARS), rng.randint(1, 2))
    ]
    for kind in kinds:
        heading = rng.choice(VALUES[kind])
        is_plain = kind == "discount_factors"
        columns.append(
            [heading, *map(number, truth[kind])] if is_plain else rates(rng, heading, truth[kind])
        )
    columns += [["Shift", *[number(0)] * len(YEARS)]] * (rng.random() < 0.3)
    return shuffled(rng, columns), kinds[0], truth[kinds[0]]


def blotter_rows(rng):
    truth = {
        "expiry": rng.choices(YEARS, k=4),
        "tenor": rng.choices([2, 10], k=4),
        "strike": [round(rng.uniform(0.02, 0.05), 4) for _ in range(4)],
        "notional": [1e6 * size for size in rng.sample(range(1, 90), 4)],
    }
    columns = [
        [rng.choice(["Expiry", "Option Tenor"]), *(f"{t}Y" for t in truth["expiry"])],
        [rng.choice(["Tenor", "Swap Tenor"]), *(f"{t}Y" for t in truth["tenor"])],
        rates(rng, "Strike", truth["strike"]),
        [rng.choice(["Notional", "Nominal"]), *(number(int(n)) for n in truth["notional"])],
    ]
    extras = [["Forward", *[number(9.25, "%")] * 4], ["Vol", *[number(55.5, "bp")] * 4]]
    return shuffled(rng, columns + rng.sample(extras, rng.randint(0, 2))), truth


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_no_curve_or_blotter_is_misread_or_leaks(first):
    for seed in range(first, first + 100):
        rng = random.Random(-seed)
        rows, kind, values = curve_rows(rng)
        trades, truth = blotter_rows(rng)
        curve, blotter = Writer(rng).save(rows), Writer(rng).save(trades)
        assert (table_kinds(curve), table_kinds(blotter)) == (("curve",), ("trades",)), seed
        [alone] = read_sheet(curve, valuation_date=TODAY).curves
        assert alone.times == pytest.approx(YEARS, rel=1e-12), seed
        assert getattr(alone, kind) == pytest.approx(values, rel=1e-12), seed
        for name, column in truth.items():
            assert read_trades(blotter).columns[name] == pytest.approx(column, rel=1e-12), seed

        writer, files, *_ = written_cube(seed)
        given = writer.given | {"vol_type": writer.vol_type, "valuation_date": TODAY}
        quotes = attempt(partial(read_sheet, files, **given))
        if isinstance(quotes, InvalidInputError):
            continue
        parts = [*files.items(), ("a", curve), ("b", blotter)]
        together = read_sheet(dict(rng.sample(parts, len(parts))), **given)
        for smile, expected in zip(together.smiles, quotes.smiles, strict=True):
            assert smile[:-2] == expected[:-2], seed  # A curve adds only a discount factor.
        assert getattr(together.curves[0], kind) == pytest.approx(values, rel=1e-12), seed
