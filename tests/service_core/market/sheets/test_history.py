"""Histories are written from known levels, and must give back their differences."""

import datetime
import io
import itertools

import numpy as np
import openpyxl
import pytest

from service_core import InvalidInputError
from service_core.errors import TooLargeError
from service_core.market.sheets import Limits, read_history, table_kinds

DAYS = np.busday_offset("2024-01-22", np.arange(18)).tolist()
EXPIRIES, TENORS = {"1M": 1 / 12, "1Y": 1.0, "10Y": 10.0}, {"6M": 0.5, "5Y": 5.0}
OFFSETS = (-50, 0, 50)
NODES = list(itertools.product(EXPIRIES, TENORS))
POINTS = [(*node, offset) for node in NODES for offset in OFFSETS]
PILLARS = {"6M": 0.5, "2Y": 2.0, "10Y": 10.0}
_rng = np.random.default_rng(1)
VOLS = np.round(95 + _rng.normal(size=(len(DAYS), len(POINTS))).cumsum(axis=0), 2)  # in bp
RATES = np.round(4 + 0.05 * _rng.normal(size=(len(DAYS), 3)).cumsum(axis=0), 3)  # in percent
ATM = VOLS[:, 1::3]


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def long_rows(vols=VOLS):
    return [
        (day, *point, "" if np.isnan(vol) else vol)
        for day, row in zip(DAYS, vols, strict=True)
        for point, vol in zip(POINTS, row, strict=True)
    ]


LONG = "date", "expiry", "tenor", "offset", "vol (bp)"


def wide(headings, values, first="date", form="{}"):
    rows = ((day, *map(form.format, row)) for day, row in zip(DAYS, values, strict=True))
    return csv((first, *headings), *rows)


def by_node(values):
    rows = values.reshape(len(DAYS), len(NODES), -1)
    return [(d, *n, *rows[i, j]) for i, d in enumerate(DAYS) for j, n in enumerate(NODES)]


def by_pillar(values):
    return [(d, t, values[i, j]) for i, d in enumerate(DAYS) for j, t in enumerate(PILLARS)]


def messages(history):
    found = {}
    for code, message in history.notices:
        found[code] = found.get(code, "") + message
    return found


def assert_vols(history, vols=VOLS, horizon=1):
    points = [p for p in POINTS if vols.shape[1] == len(POINTS) or not p[2]]
    assert history.scenarios["vol_points"] == {
        "expiry": [EXPIRIES[p[0]] for p in points],
        "tenor": [TENORS[p[1]] for p in points],
        "offset": [p[2] / 1e4 for p in points],
    }
    expected = (vols[horizon:] - vols[:-horizon]) / 1e4
    np.testing.assert_allclose(history.scenarios["vol_shifts"], expected, rtol=0, atol=2e-12)
    assert history.scenarios["names"] == list(map(str, DAYS[horizon:]))


def assert_rates(history):
    assert history.scenarios["rate_tenors"] == list(PILLARS.values())
    expected = np.diff(RATES, axis=0) / 100
    np.testing.assert_allclose(history.scenarios["rate_shifts"], expected, rtol=0, atol=2e-12)


SPREADS = VOLS - np.repeat(ATM, 3, axis=1) * (np.array([p[2] for p in POINTS]) != 0)
BY_TENOR = VOLS.reshape(len(DAYS), 3, 2, 3)
SMILES = {
    "long": csv(LONG, *long_rows()),
    "newest first": csv(LONG, *long_rows()[::-1]),
    "other words": csv(
        ("As of", "Option Tenor", "Swap Tenor", "Strike", "Normal Vol"),
        *((f"{d:%d/%m/%Y}", e, t, o or "ATM", v / 1e4) for d, e, t, o, v in long_rows()),
    ),
    "years": csv(
        ("date", "expiry", "tenor", "offset", "vol"),
        *((d, EXPIRIES[e], TENORS[t], o / 1e4, f"{v}bp") for d, e, t, o, v in long_rows()),
    ),
    "strikes and forwards": csv(
        ("date", "expiry", "tenor", "forward", "strike", "vol (bp)"),
        *((d, e, t, f := d.day / 999, f + o / 1e4, v) for d, e, t, o, v in long_rows()),
    ),
    "labels": csv(
        ("date", "label", "offset", "vol_bp"),
        *((d, f"USD_{e}x{t}", f"{o}bp", v) for d, e, t, o, v in long_rows()),
    ),
    "offsets across": csv(
        ("Vols in bp",), ("date", "expiry", "tenor", "-50bp", "ATM", "+50bp"), *by_node(VOLS)
    ),
    "spreads": csv(("date", "expiry", "tenor", -50, 0, 50), *by_node(SPREADS)),
    "tenors across": csv(
        ("date", "offset", "Option Tenor", *TENORS),
        *(
            (d, o, e, *BY_TENOR[i, j, :, k])
            for i, d in enumerate(DAYS)
            for j, e in enumerate(EXPIRIES)
            for k, o in enumerate(OFFSETS)
        ),
    ),
    "wide": wide([f"{e}x{t} {f'{o:+}bp' if o else 'ATM'}" for e, t, o in POINTS], VOLS / 1e4),
    "date written once": csv(
        LONG, *(("" if i % 18 else r[0], *r[1:]) for i, r in enumerate(long_rows()))
    ),
    "minus last": csv(LONG, *long_rows()).replace(b",-50,", b",50-,"),
    "decimal commas": csv(LONG, *long_rows()).replace(b",", b";").replace(b".", b","),
    "a file a day": {
        f"vols_{day:%Y-%m-%d}.csv": csv(LONG[1:], *(r[1:] for r in long_rows() if r[0] == day))
        for day in DAYS
    },
    "overlapping files": {"a": csv(LONG, *long_rows()[:200]), "b": csv(LONG, *long_rows()[150:])},
}
AT_THE_MONEY = {
    "wide": wide([f"{e}x{t}" for e, t in NODES], ATM, form="{}bp"),
    "joined periods": wide([f"{e}{t}".lower() for e, t in NODES], ATM / 1e4, first=""),
    "percent": wide([f"EUR {e} x {t} (%)" for e, t in NODES], ATM / 100),
    "long": csv(("date", "expiry", "tenor", "value"), *by_node(ATM)),
}
CURVES = {
    "wide": wide(PILLARS, RATES, form="{}%"),
    "bare percent": wide([f"SOFR {t}" for t in PILLARS], RATES),
    "years": wide(PILLARS.values(), RATES / 100),
    "long": csv(("date", "tenor", "par_rate"), *by_pillar(RATES / 100)),
    "maturities": csv(("Curve date", "Maturity", "Zero rate (bp)"), *by_pillar(100 * RATES)[::-1]),
    "discount factors": csv(
        ("date", "tenor", "DF"), *by_pillar(np.exp(-RATES / 100 * [*PILLARS.values()]))
    ),
}


@pytest.mark.parametrize("name", SMILES)
def test_layouts_of_smiles(name):
    history = read_history(SMILES[name])
    assert_vols(history)
    assert set(messages(history)) <= {"assumed_reading"}


@pytest.mark.parametrize("name", AT_THE_MONEY)
def test_layouts_at_the_money(name):
    assert_vols(read_history(AT_THE_MONEY[name]), ATM)


@pytest.mark.parametrize("name", CURVES)
def test_layouts_of_curves(name):
    assert_rates(history := read_history(CURVES[name]))
    assert ("assumed_reading" in messages(history)) == (
        name in ("bare percent", "discount factors")
    )


@pytest.mark.parametrize(
    "content",
    [
        *(SMILES[name] for name in ("long", "labels", "offsets across", "wide")),
        *(AT_THE_MONEY[name] for name in ("wide", "percent", "long")),
        *(CURVES[name] for name in ("wide", "bare percent", "long", "maturities")),
    ],
    ids=len,
)
def test_a_history_is_told_from_a_day_s_quotes(content):
    assert table_kinds(content) == ("history",)


def test_vols_and_rates_in_one_table_each_find_their_unit():
    history = read_history(
        wide([*PILLARS, *(f"{e}x{t}" for e, t in NODES)], np.hstack((RATES, ATM)))
    )
    assert_vols(history, ATM)
    assert_rates(history)


def test_a_workbook_with_other_sheets():
    book = openpyxl.Workbook()
    book.active.append(["Notes", "for the desk"])
    curve = [("date", "tenor", "rate (%)"), *by_pillar(RATES)]
    today = [("expiry", "tenor", "vol"), ("1Y", "5Y", 0.01)]
    for name, rows in {"Vols": [LONG, *long_rows()], "Curve": curve, "Today": today}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    assert_vols(history := read_history(file.getvalue()))
    assert_rates(history)
    assert set(messages(history)) == {"ignored_sheet"}


def test_a_horizon_overlaps_and_keeps_the_quotes_digits():
    assert_vols(history := read_history(SMILES["long"], horizon=10), horizon=10)
    shifts = history.scenarios["vol_shifts"].ravel().tolist()
    assert shifts == [round(shift, 6) for shift in shifts]
    assert (history.notices, history.scenarios["days"]) == ((), 0)


def test_columns_and_units_overrule():
    content = csv(("D", "A", "B", "C", "vol", "X"), *((*r[:4], 1, r[4] / 100) for r in long_rows()))
    roles = dict(D="valuation_date", A="expiry", B="tenor", C="offset", X="vol", vol="ignore")
    assert_vols(history := read_history(content, columns=roles, vol_unit="percent"))
    assert history.notices == ()


def test_vol_type_picks_rows():
    rows = [(*r, "normal") for r in long_rows()] + [(*r[:4], 25, "black") for r in long_rows()]
    with pytest.raises(InvalidInputError, match="Give `vol_type`"):
        read_history(content := csv((*LONG, "vol type"), *rows))
    assert_vols(read_history(content, vol_type="normal"))


def test_faults_are_named_and_not_repaired():
    vols = VOLS.copy()
    vols[3, 0], vols[5, 4], vols[9, 7], vols[10:16, 2] = np.nan, 423, 0.2, vols[10, 2]
    history = read_history(content := csv(LONG, *long_rows(vols)))
    assert_vols(history, vols)
    said = messages(history)
    assert set(said) == {"missing_quotes", "stale_quotes", "suspect_jumps"}
    assert (
        "1 of the 324 vols are empty or missing: 1Mx6M -50bp on 2024-01-25"
        in said["missing_quotes"]
    )
    assert "1Mx6M +50bp for 6 dates to 2024-02-12" in said["stale_quotes"]
    assert said["suspect_jumps"].startswith("4 of the moves")
    assert f"1Mx5Y on 2024-01-29, from {vols[4, 4]:g} to 423 bp" in said["suspect_jumps"]
    vols[5, 4] = vols[9, 7] = np.nan
    assert_vols(read_history(content, drop_suspects=True), vols)


def test_an_outlier_shows_in_three_dates():
    content = b"date,5Y\n2024-01-02,3.9%\n2024-01-03,39%\n2024-01-04,3.9%\n2024-01-05,6%"
    history = read_history(content)
    assert {"suspect_jumps", "ignored_quote"} == set(messages(history))
    np.testing.assert_array_equal(history.scenarios["rate_shifts"], [[np.nan], [np.nan], [0.021]])


def test_cells_that_are_no_quote_are_gaps():
    rows, vols = long_rows(), VOLS.copy()
    for at, text in {20: "#REF!", 40: 0, 60: "#N/A"}.items():
        rows[at], vols.flat[at] = (*rows[at][:4], text), np.nan
    vols.flat[80] = np.nan
    history = read_history(csv(LONG, *rows, (*rows[80][:4], 96), ("Source: a broker",)))
    assert_vols(history, vols)
    for part in ("'#REF!' in row 22", "not above 0", "Two different values"):
        assert part in messages(history)["ignored_quote"]


def test_missing_and_copied_days():
    vols = VOLS.copy()
    vols[2], vols[12] = np.nan, vols[11]
    rows = [row for row in long_rows(vols) if row[0] != DAYS[7]]
    curve = csv(("date", "tenor", "rate (%)"), *(r for r in by_pillar(RATES) if r[0] != DAYS[7]))
    history = read_history(files := {"v": csv(LONG, *rows), "c": curve})
    kept = np.delete(np.arange(len(DAYS)), [2, 7])
    assert history.dates == [str(DAYS[i]) for i in kept]
    assert history.scenarios["rate_shifts"] == pytest.approx(np.diff(RATES[kept], axis=0) / 100)
    said = messages(history)
    assert all(str(DAYS[i]) in said["missing_days"] for i in (2, 7))
    assert str(DAYS[12]) in said["stale_quotes"]
    assert str(DAYS[7]) not in messages(read_history(files, holidays=[DAYS[7]]))["missing_days"]


def test_a_weekly_history_names_only_its_long_gaps():
    days = [DAYS[0] + datetime.timedelta(7 * week) for week in (0, 1, 2, 4, 5)]
    history = read_history(csv(("date", "5Y"), *((d, f"3.{i}%") for i, d in enumerate(days))))
    assert messages(history)["missing_days"].endswith(f"are longer: {days[3]}.")


TWO = "2024-01-02,{0}\n2024-01-03,{0}\n".format


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("", {}, "No header row"),
        ("expiry,tenor,vol\n1Y,5Y,0.01", {}, "a column for `date`"),
        ("date,expiry,vol\n" + TWO("1Y,0.01"), {}, "a column for `tenor`"),
        ("date,tenor,vol\n" + TWO("1Y,0.01"), {}, "a column for `expiry`"),
        ("date,offset,5Y\n" + TWO("50,0.01"), {}, "a column for `expiry`"),
        ("Cap vols\ndate,1Y,2Y\n" + TWO("90,91"), {}, "a column for `expiry`"),
        ("date,expiry,tenor,rate\n" + TWO("1Y,5Y,0.03"), {}, "forwards"),
        ("date,expiry,tenor,strike,vol\n" + TWO("1Y,5Y,3%,0.01"), {}, "absolute strike"),
        ("date,expiry,tenor,2%,3%\n" + TWO("1Y,5Y,0.01,0.01"), {}, "absolute strike"),
        ("date,expiry,tenor,vol\n" + TWO("2025-01-02,5Y,0.01"), {}, "no period"),
        ("date,ccy,5Y\n2024-01-02,USD,3%\n2024-01-02,EUR,2%", {}, "one market"),
        ("date,5Y\n01/02/2024,3%\n01/03/2024,3%", {}, "date_order"),
        ("date,5Y\n2024-01-02,3%", {}, "needs 2 dates"),
        ("date,5Y\n" + TWO(""), {}, "None of its rates"),
        ("date,expiry,value\n" + TWO("1Y,0.01"), {}, "a column for `tenor`"),
        ("date,5Y\n" + TWO("3%"), {"horizon": 2}, "needs 3 dates"),
        ("date,5Y\n" + TWO("3%"), {"horizon": 0}, "1 or more"),
        ("date,5Y\n" + TWO("3%"), {"columns": {"5Y": "notional"}}, "is no role"),
        ("date,5Y\n" + TWO("3%"), {"holidays": ["soon"]}, "list of dates"),
    ],
)
def test_refusals_name_the_cause(text, settings, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read_history(text.encode(), **settings)


def test_two_markets_in_one_table_are_refused():
    with pytest.raises(InvalidInputError, match="two values on one date"):
        read_history(csv(LONG, *long_rows(), *long_rows(VOLS + 1)))


def test_points_that_never_repeat_cannot_fill_the_memory():
    rows = [(DAYS[0] + datetime.timedelta(i), 1 + i / 100, "3%") for i in range(200)]
    with pytest.raises(TooLargeError, match="200 dates by 200 points"):
        read_history(csv(("date", "tenor", "rate"), *rows), limits=Limits(10_000))
