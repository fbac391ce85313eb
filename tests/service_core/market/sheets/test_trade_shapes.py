"""Random books, saved in random shapes, are read back as they were."""

import csv
import datetime
import io
import random

import openpyxl
import pytest

from service_core import InvalidInputError
from service_core.market.sheets import read_trades
from service_core.numerics.slices import Runner, StoppedError, run_by

DATE_FORMS = ("%Y-%m-%d", "%d-%b-%Y", "%d.%m.%Y", "%d/%m/%Y", "%Y%m%d", "%b %d, %Y")
SIDES = [
    ("Buy/Sell", "Buy", "Sell"),
    ("B/S", "B", "S"),
    ("Position", "1", "-1"),
    ("Is Long", "TRUE", "FALSE"),
    ("Sold", "N", "Y"),
    ("ZZ", "Bought", "Sold"),
]
TYPES = [
    ("Type", "Payer", "Receiver"),
    ("Pay/Rec", "P", "R"),
    ("Product", "Payer Swaption", "Receiver Swaption"),
    ("YY", "Pay Fixed", "Receive Fixed"),
    ("Swap direction", "Receive Float", "Pay Float"),
    ("Call/Put", "C", "P"),
    ("IsPayer", "true", "false"),
]
OTHERS = {
    "Counterparty": ("Cap Capital", "Total", "Long Island Bank"),
    "Premium": ("12000", "-1", "0"),
    "Premium Ccy": ("EUR", "USD"),
    "Trade Date": ("2025-01-02",),
    "Freq": ("S", "A"),
    "Cleared": ("TRUE", "FALSE"),
    "Comment": ("", "short gamma hedge", "rolled"),
}


def times(rng, size):
    months = [rng.choice((1, 6, 12, 60)) for _ in range(size)]
    years = [rng.choice((1, 2, 5, 10, 30)) for _ in range(size)]
    truth = {"expiry": [m / 12 for m in months], "tenor": years}
    expiries = [f"{m}M" if m % 12 else f"{m // 12}Y" for m in months]
    if (form := rng.randrange(3)) == 0:
        tenor = rng.choice(("Tenor", "Maturity", "Tail", "Underlying"))
        return truth, {"Option Expiry": expiries, tenor: [f"{y}Y" for y in years]}
    if form == 1:
        between = rng.choice(("x", " x ", "", "/"))
        cells = [f"{e}{between}{y}Y" for e, y in zip(expiries, years, strict=True)]
        return truth, {rng.choice(("Structure", "Description")): cells}
    starts = [datetime.date(2027 + m // 12, 1 + m % 12, rng.randint(13, 28)) for m in months]
    ends = [day.replace(year=day.year + y) for day, y in zip(starts, years, strict=True)]
    spelling = rng.choice(DATE_FORMS)
    names = rng.choice(("Expiry", "Exercise Date")), rng.choice(("Maturity", "Swap End Date"))
    return {"expiry_date": list(map(str, starts)), "end_date": list(map(str, ends))}, {
        name: [day.strftime(spelling) for day in days]
        for name, days in zip(names, (starts, ends), strict=True)
    }


def saved(rng):
    """Return a blotter's rows, and its true columns."""
    size = rng.randint(2, 8)
    truth, columns = times(rng, size)
    strikes = [rng.randint(50, 600) for _ in range(size)]
    millions = [rng.randint(1, 999) / 2 for _ in range(size)]
    is_sold, is_receiver = ([rng.random() < 0.5 for _ in range(size)] for _ in range(2))
    truth["strike"] = [bp / 1e4 for bp in strikes]
    truth["notional"] = [m * (-1e6 if s else 1e6) for m, s in zip(millions, is_sold, strict=True)]
    truth["option_type"] = ["receiver" if flag else "payer" for flag in is_receiver]
    name, form, per = rng.choice(
        [("Strike", "{}%", 100), ("Fixed Rate", "{}", 1e4), ("Strike (bp)", "{:.0f}", 1)]
    )
    columns[name] = [form.format(bp / per) for bp in strikes]
    name, form, per, title = rng.choice(
        [
            ("Notional", "{:.0f}", 1e6, "Swaption book"),
            ("Size", "{}mm", 1, "Limit: 500 million"),
            ("Nominal ('000)", "{:.0f}", 1e3, ""),
            ("Notional", "{}", 1, "Notionals in millions"),
            ("Notional", "{:.0f}", 1e6, "Premiums in thousands"),
        ]
    )
    columns[name] = [form.format(m * per) for m in millions]
    if rng.random() < 0.4:
        minus = rng.choice(("-{}", "({})", "{}-"))
        pairs = zip(columns[name], is_sold, strict=True)
        columns[name] = [minus.format(text) if sold else text for text, sold in pairs]
    else:
        name, *words = rng.choice(SIDES)
        columns[name] = [words[flag] for flag in is_sold]
    name, *words = rng.choice(TYPES)
    columns[name] = [words[flag] for flag in is_receiver]
    for name in rng.sample(list(OTHERS), 3):
        columns[name] = rng.choices(OTHERS[name], k=size)
    names = rng.sample(list(columns), len(columns))
    rows = [names, *map(list, zip(*(columns[name] for name in names), strict=True))]
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, size), rng.choice(([], names)))
    if rng.random() < 0.3:
        rows.append(["Total", *("12" for _ in names[1:])])
    case = rng.choice((str, str.upper, str.lower))
    return [list(map(case, row)) for row in ([title], *rows)], truth


def as_file(rng, rows):
    if rng.random() < 0.05:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(file := io.BytesIO())
        return file.getvalue()
    if (delimiter := rng.choice(",;\t|")) == ";":
        rows = [[c.replace(".", ",") if c.count(".") == 1 else c for c in row] for row in rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


@pytest.mark.parametrize("seed", range(4))
def test_no_blotter_is_misread(seed):
    rng = random.Random(seed)
    for _ in range(100):
        rows, truth = saved(rng)
        columns = read_trades(as_file(rng, rows)).columns
        assert {name: columns.get(name) for name in truth} == truth, rows
        assert set(columns.get("product", ())) <= {"swaption"}, rows


def read(text, **given):
    return read_trades(text.encode(), **given).columns


def test_a_second_header_row_gives_units():
    found = read("Expiry,Tenor,Strike,Notional\nmonths,years,%,USD mm\n6,5,0.2,25")
    assert [found[name] for name in ("expiry", "strike", "notional")] == [[0.5], [0.002], [25e6]]


def test_a_row_over_a_section_speaks_for_its_trades():
    found = read("Bought\nExpiry,Tenor,Strike,Notional\n1,5,4%,1\nSold receivers\n1,5,4%,2")
    assert (found["notional"], found["option_type"]) == ([1, -2], ["payer", "receiver"])


def test_an_expiry_date_also_gives_years_from_the_valuation_date():
    found = read("Expiry,Tenor,Strike\n2026-03-12,5,4%", valuation_date="2025-03-12")
    assert (found["expiry"], found["expiry_date"]) == ([1], ["2026-03-12"])


def test_an_offset_whose_unit_is_unclear_keeps_its_text():
    found = read("Expiry,Tenor,Strike\n1,5,ATM-0.5%\n1,5,ATMF - 50\n1,5,ATM+1")
    assert (found["strike_offset"], found["strike"][2]) == ([-0.005, -0.005, None], "ATM+1")


def test_a_rate_may_have_a_trailing_minus():
    assert read("Expiry,Tenor,Strike\n1,5,0.12%-\n1,5,4%")["strike"] == [-0.0012, 0.04]


def test_a_second_table_in_another_order_is_refused():
    first, second = "Expiry,Tenor,Strike\n1,5,4%\n", "Tenor,Expiry,Strike\n10,2,4%"
    with pytest.raises(InvalidInputError, match="by itself"):
        read(first + second)
    assert (read(first)["tenor"], read(second)["tenor"]) == ([5], [10])


def test_reading_stops_when_the_runner_says_so():
    class Counting(Runner):
        left = 30

        def may_go_on(self):
            self.left -= 1
            return self.left > 0

    rows = "".join(f"1,5,4%,{n}mm\n" for n in range(10_000))
    with run_by(Counting()), pytest.raises(StoppedError):
        read(f"Expiry,Tenor,Strike,Notional\n{rows}")
