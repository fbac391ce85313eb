"""A path, an open file and a DataFrame read the same as the file's bytes."""

import io

import pandas as pd
import pytest

from service_core import InvalidInputError
from service_core.market.sheets import read_history, read_sheet, read_trades, table_kinds
from tests.support import ROOT, market_file

PATHS = [ROOT / f"examples/made_up_{name}.csv" for name in ("smiles", "atm", "curve")]
BOOK = ROOT / "examples/made_up_book.csv"
LONG = pd.DataFrame(
    [
        (expiry, tenor, 0.0101 + 1e-5 * expiry / tenor)
        for expiry in (1, 2, 7)
        for tenor in (5, 10, 30)
    ],
    columns=["expiry", "tenor", "vol"],
)


def quotes(sheet):
    return sorted((s.expiry, s.tenor, s.forward, s.strikes, s.vols) for s in sheet.smiles)


@pytest.mark.parametrize(
    "form", [lambda path: path, str, lambda path: io.StringIO(path.read_text())]
)
def test_paths_and_open_files_read_as_bytes_do(form):
    expected = read_sheet({path.name: path.read_bytes() for path in PATHS})
    found = read_sheet(list(map(form, PATHS)))
    assert (quotes(found), found.curve) == (quotes(expected), expected.curve)
    assert read_trades(form(BOOK)) == read_trades(BOOK.read_bytes())
    assert table_kinds(form(BOOK)) == ("trades",)


def test_real_files_read_the_same_through_pandas():
    paths = [market_file(f"usd_sofr_{n}_2024-03-19.csv") for n in ("swaptions", "atm", "curve")]
    frames = [pd.read_csv(path) for path in paths]
    found, expected = read_sheet(frames), read_sheet(paths)
    assert (quotes(found), found.curve) == (quotes(expected), expected.curve)


def periods(frame):
    return frame.assign(expiry=frame.expiry.map("{}Y".format), tenor=frame.tenor.map("{}Y".format))


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.set_index(["expiry", "tenor"]),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.pivot(index="expiry", columns="tenor", values="vol"),
        lambda frame: frame.pivot(index="tenor", columns="expiry", values="vol"),
        lambda frame: periods(frame).pivot(index="expiry", columns="tenor", values="vol"),
        lambda frame: periods(frame).pivot(index="tenor", columns="expiry", values="vol"),
    ],
    ids=["shuffled", "indexed", "nullable", "pivot", "turned", "periods", "periods turned"],
)
def test_a_frame_in_any_shape_keeps_its_axes_and_its_digits(shape):
    found = read_sheet(shape(LONG), vol_type="normal", decimal_mark="comma")
    read = {(smile.expiry, smile.tenor): smile.vols for smile in found.smiles}
    assert read == {(expiry, tenor): [vol] for expiry, tenor, vol in LONG.itertuples(index=False)}


def test_a_blotter_frame_has_ids_periods_dates_and_gaps():
    frame = pd.DataFrame(
        {
            "Expiry Date": pd.to_datetime(["2025-03-04", "2026-01-02"]),
            "Tenor": ["5Y", "18M"],
            "Strike (%)": [4.125, None],
            "Notional": [10_000_000, 5_000_000],
            "Buy/Sell": pd.Categorical(["Buy", "Sell"]),
        },
        index=pd.Index(["a", "b"], name="Trade ID"),
    )
    found = read_trades(frame, valuation_date="2024-03-19")
    assert found.ids == ["a", "b"]
    assert found.columns["expiry_date"] == ["2025-03-04", "2026-01-02"]
    assert found.columns["tenor"] == [5, 1.5]
    assert found.columns["strike"] == [0.04125, None]
    assert found.columns["notional"] == [1e7, -5e6]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("no_such_file.csv", "no_such_file.csv cannot be read: No such file"),
        (ROOT, "cannot be read: Is a directory"),
        ("expiry,vol\n1,0.01", r"text\.encode\(\)"),
        (3, "a path, an open file or a DataFrame, not int"),
        (pd.DataFrame(), "No header row"),
    ],
)
@pytest.mark.parametrize("reader", [read_sheet, read_trades])
def test_what_is_no_file_is_refused_with_the_cause(reader, given, words):
    with pytest.raises(InvalidInputError, match=words):
        reader(given)


@pytest.mark.parametrize(
    "columns", [["1Yx5Y", "5Yx10Y"], pd.MultiIndex.from_tuples([("1Y", "5Y"), ("5Y", "10Y")])]
)
def test_a_history_frame_is_dated_by_its_index(columns):
    days = pd.bdate_range("2024-03-18", periods=3)
    frame = pd.DataFrame([[98.0, 90.0], [99.5, 90.25], [99.0, 91.0]], days, columns)
    found = read_history(frame, vol_unit="bp").scenarios
    assert found["names"] == ["2024-03-19", "2024-03-20"]
    assert (found["vol_points"]["expiry"], found["vol_points"]["tenor"]) == ([1, 5], [5, 10])
    assert (1e4 * found["vol_shifts"]).ravel() == pytest.approx([1.5, 0.25, -0.5, 0.75])
