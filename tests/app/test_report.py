"""`sabr-service report`: its numbers are the API's, its text stays text, and failures are told."""

import csv
import json
import shutil
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from app.cli import main
from app.report.options import in_flags
from tests.support import ROOT, market_file


def made_up(*names):
    return [ROOT / f"examples/made_up_{name}.csv" for name in names]


MARKET, [BOOK] = made_up("smiles", "atm", "curve"), made_up("book")
HISTORY = made_up("history_vols", "history_curve")
DATED = ("--index", "USD-SOFR", "--shift", "auto", "--valuation-date")
BLOTTER = """\
Trade ID,Book,Product,Expiry Date,End Date,Strike (%),Notional,Type,Buy/Sell
T1,Options,Swaption,2025-03-19,2030-03-21,3.9,50000000,Payer,Buy
T2,Options,Swaption,2029-06-15,2039-06-20,3.25,20000000,Receiver,Sell
T3,Hedges,Swap,,2034-03-21,3.92,10000000,Receiver,
"""


@pytest.fixture
def report(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder. Return its status, its output and its complaints."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(["report", *map(str, arguments)])
        return stopped.value.code, *capsys.readouterr()

    return run


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def sheets_of(path):
    return pd.read_excel(path, sheet_name=None, header=2)


def summary_of(folder):
    with (folder / "summary.csv").open() as file:
        return {row["Figure"]: row["Value"] for row in csv.DictReader(file)}


def same(expected, scale=1.0):
    """A workbook keeps 16 digits."""
    return pytest.approx([scale * one for one in expected], rel=1e-13, abs=1e-9)


@pytest.mark.parametrize("source", ["made up", "usd"])
def test_the_workbook_holds_the_numbers_of_the_api(source, report, tmp_path, client, post):
    names = ("swaptions", "atm", "curve_quotes") if source == "usd" else ()
    market = [market_file(f"usd_sofr_{name}_2024-03-19.csv") for name in names] or MARKET
    book = written(tmp_path, "book.csv", BLOTTER)
    earlier = [*market[:2], MARKET[2]]
    assert report(*earlier, *DATED, "2024-03-18", "--output", "monday")[0] == 0
    options = (*DATED, "2024-03-19", "--before", "monday", "--confidence", "0.95")
    status, printed, _ = report(HISTORY[0], book, *market, HISTORY[1], *options, "-o", "risk.xlsx")
    assert status == 0

    def upload(path, files):
        return client.post(path, files=[("files", (f.name, f.read_bytes())) for f in files]).json()

    query = "/cube/calibrate/sheet?index=USD-SOFR&shift=auto&valuation_date="
    fit, before = upload(query + "2024-03-19", market), upload(query + "2024-03-18", earlier)
    trades = upload("/trades?valuation_date=2024-03-19", [book])["trades"]
    asked = dict(cube=fit["cube"], trades=trades)
    risk, sheets = post("/cube/risk", **asked), sheets_of("risk.xlsx")
    assert f"{risk['total']:,.0f}" in printed
    assert list(sheets["Fit"]["RMS error (bp)"]) == same([n["rmse"] for n in fit["nodes"]], 1e4)
    assert list(sheets["Fit"]["Rho"]) == same([n["sabr"]["rho"] for n in fit["nodes"]])
    assert list(sheets["Trades"]["Trade"]) == risk["ids"]
    assert list(sheets["Trades"]["Value (USD)"]) == same(risk["prices"])
    assert list(sheets["Trades"]["Gamma (per bp squared)"]) == same(risk["greeks"]["gamma"], 1e-8)
    assert list(sheets["Trades"]["Theta (per day)"]) == same(risk["greeks"]["theta"], 1 / 365)
    assert list(sheets["Groups"]["Value (USD)"]) == same(risk["group_totals"].values())
    ladder = risk["curve_deltas"]
    assert list(sheets["Delta"]["Curve quote"]) == ladder["labels"]
    assert list(sheets["Delta"]["Bartlett delta (per bp)"]) == same(ladder["bartlett_delta"], 1e-4)
    vegas = [vega for node in risk["quote_vegas"] for vega in node]
    assert list(sheets["Quotes"]["Vega (per 1 bp)"]) == same(vegas, 1e-4)
    matrix = sheets["Vega"].set_index("Expiry (vega per 1 bp)")
    places = [labels[0].split()[0].split("x") for labels in risk["quote_labels"]]
    assert [matrix.loc[row, column] for row, column in places] == same(risk["node_vegas"], 1e-4)

    grid = sheets["Scenarios"]
    shifts = dict(rate_shifts=list(1e-4 * grid["Rate shift (bp)"]), vol_shifts=[-0.001])
    stress = post("/cube/scenarios", **asked, scenarios=shifts)
    assert list(grid["Vols -10 bp (USD)"]) == pytest.approx(stress["pnl"], rel=1e-9)
    past = upload("/history", HISTORY)["scenarios"]
    history = post("/cube/scenarios", **asked, scenarios=past, confidence=0.95)
    assert list(sheets["VaR"]["P&L (USD)"]) == same(history["pnl"])
    summary = dict(sheets["Summary"].itertuples(index=False))
    assert [summary["VaR at 95% (USD)"]] == same([history["var"]])
    explained = post("/cube/explain", before=before["cube"], after=fit["cube"], trades=trades)
    assert list(sheets["Explain"]["P&L from rates (USD)"]) == same(explained["trades"]["rates"])
    assert [summary["P&L (USD)"]] == same([explained["total"]["pnl"]])
    codes = {one["code"] for answer in (fit, *fit["nodes"], risk) for one in answer["warnings"]}
    assert codes - {"node_warnings"} <= set(sheets["Warnings"]["Code"])


def test_a_folder_has_the_workbook_s_tables_and_a_cube_for_the_api(report, tmp_path, post):
    assert report(*MARKET, BOOK, *DATED, "2024-03-19", "-o", "out", "-o", "risk.xlsx")[0] == 0
    for name, sheet in list(sheets_of("risk.xlsx").items())[1:]:
        found = pd.read_csv(f"out/{name.lower()}.csv")
        assert list(found) == list(sheet)
        numeric = found.select_dtypes("number").dropna(axis=1)
        pd.testing.assert_frame_equal(numeric, sheet[list(numeric)], check_dtype=False, rtol=1e-13)
    cube = json.loads((tmp_path / "out/cube.json").read_text())
    first = post("/cube/price", cube=cube, trades=dict(expiry=0.25, tenor=10, strike=0.037))
    assert pd.read_csv("out/trades.csv")["Value (USD)"][0] == pytest.approx(5e7 * first["total"])
    with zipfile.ZipFile("risk.xlsx") as archive:
        assert "xl/charts/chart1.xml" in archive.namelist()
    assert openpyxl.load_workbook("risk.xlsx")["Vega"].conditional_formatting
    _, _, complaints = report(*MARKET, "-o", "out")
    assert "trades.csv was there before" in complaints


@pytest.mark.parametrize("rows_in_memory", [10_000, 0])
def test_a_user_s_text_stays_text(rows_in_memory, report, tmp_path, monkeypatch):
    monkeypatch.setattr("app.report.workbook._MOST_ROWS_IN_MEMORY", rows_in_memory)
    ids = ["=1+1", "+A1", "@SUM(A1)", "http://example.com", "007", "<r>a & b</r>", "{=A1}", "債券"]
    rows = "".join(f"{name},{name},1,5,0.04,1000000\n" for name in ids)
    book = written(tmp_path, "=book.csv", f"id,book,expiry,tenor,strike,notional\n{rows}")
    assert report(*MARKET, book, "-o", "risk.xlsx", "-o", "out")[0] == 0
    workbook = openpyxl.load_workbook("risk.xlsx")
    assert [cell.value for cell in workbook["Trades"]["A"][3:]] == ids
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]
    assert pd.read_csv("out/trades.csv", dtype=str).Trade[0] == "'=1+1"
    assert summary_of(tmp_path / "out")["Trades"] == "'=book.csv"


def test_a_failed_trade_is_named_and_the_rest_are_reported(report, tmp_path):
    book = written(tmp_path, "book.csv", BOOK.read_text().replace("0.045", "tbc"))
    status, _, complaints = report(*MARKET, book, "-o", "risk.xlsx")
    assert status == 3
    assert "Trade made-up-04 failed. strike:" in complaints
    trades = sheets_of("risk.xlsx")["Trades"].set_index("Trade")
    assert trades.Failure.dropna().index.tolist() == ["made-up-04"]
    assert trades["Value (currency)"].count() == 11


def test_files_may_be_split_repeated_or_in_one_workbook(report, tmp_path):
    def value(*files):
        assert report(*files, "-o", "out")[0] == 0
        return float(summary_of(tmp_path / "out")["Value (currency)"])

    whole, book = value(*MARKET, BOOK), pd.read_csv(BOOK)
    book[:5].to_csv("first.csv", index=False)
    book[5:].drop(columns="id").to_csv("second.csv", index=False)
    assert value("first.csv", *MARKET, "second.csv", tmp_path / "first.csv") == whole
    workbook = openpyxl.Workbook()
    for path in (BOOK, *MARKET, *HISTORY):
        sheet = workbook.create_sheet(path.stem)
        for row in csv.reader(path.read_text().splitlines()):
            sheet.append(row)
    workbook.save("desk.xlsx")
    assert value("desk.xlsx", "--decimal-mark", "point") == whole
    assert "VaR at 99% (currency)" in summary_of(tmp_path / "out")
    book.rename(columns={"notional": "QX", "id": "ZZ"}).to_csv("odd.csv", index=False)
    assert value(*MARKET, "odd.csv", "--columns", '{"QX": "notional", "ZZ": "id"}') == whole


def test_a_ladder_in_buckets_keeps_its_total(report, tmp_path):
    assert report(*MARKET, BOOK, "-o", "fine")[0] == 0
    assert report(*MARKET, BOOK, "--rate-tenors", "6M, 2,10Y", "-o", "coarse")[0] == 0
    fine, coarse = (pd.read_csv(f"{name}/delta.csv", index_col=0) for name in ("fine", "coarse"))
    assert coarse.index.tolist() == ["6M", "2Y", "10Y"]
    assert list(coarse.sum()[1:]) == pytest.approx(list(fine.sum()[1:]))


def test_a_long_blotter_is_one_table(report, tmp_path):
    header, rows = BLOTTER.split("\n", 1)
    book = written(tmp_path, "book.csv", f"{header}\n{rows * 1100}")
    assert report(*MARKET, book, *DATED, "2024-03-19", "-o", "out")[0] == 0
    assert summary_of(tmp_path / "out")["Trades priced"] == "3300"


def test_black_vols_are_shown_and_shifted_in_percent(report, tmp_path):
    quotes = "expiry,tenor,vol_type,-100bp,ATM,+100bp\n1Y,5Y,black,34%,29%,27%\n"
    assert report(written(tmp_path, "q.csv", quotes), MARKET[2], BOOK, "-o", "risk.xlsx")[0] == 0
    sheets = sheets_of("risk.xlsx")
    assert list(sheets["Quotes"]["Quoted vol (%)"]) == same([34, 29, 27])
    still = sheets["Scenarios"].set_index("Rate shift (bp)").loc[0]
    slope = (still["Vols +2 % (currency)"] - still["Vols -2 % (currency)"]) / 4
    assert sheets["Vega"]["All tenors"].sum() == pytest.approx(slope, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([*MARKET, "absent.csv"], 1, "absent.csv cannot be read: No such file"),
        ([*MARKET, ROOT / "docs/images/workbench.png"], 1, "workbench.png: It is a PNG image"),
        ([*MARKET, ROOT / ".dockerignore"], 1, ".dockerignore: No header row"),
        ([BOOK], 1, "No file holds swaption quotes to fit: made_up_book.csv holds trades"),
        ([*MARKET, *HISTORY], 1, "needs trades"),
        ([*MARKET, "--index", "USD-SOFR"], 1, "--valuation-date: An --index needs it"),
        ([*MARKET, "--index", "USD-SOFA"], 1, "--index:"),
        ([*MARKET, BOOK, "--before", "absent"], 1, "--before: absent cannot be read"),
        ([*MARKET, BOOK, "--before", BOOK], 1, "It is not JSON"),
        ([*MARKET, BOOK, *HISTORY, "--confidence", "99"], 1, "--confidence: 99 must be between"),
        ([*MARKET, BOOK, "--rate-tenors", "1Y,soon"], 1, "--rate-tenors:"),
        ([*MARKET, "--columns", "[1]"], 1, "--columns:"),
        ([*MARKET, "--beta", "high"], 2, "--beta:"),
        ([*MARKET, "-o", "risk.xls"], 2, "must be an .xlsx file or a folder"),
        ([*MARKET, "-o", BOOK / "inside"], 1, "cannot be written"),
    ],
)
def test_a_refusal_gives_its_cause_and_writes_nothing(arguments, status, words, report, tmp_path):
    found, printed, complaints = report(*arguments, "-o", "risk.xlsx")
    assert (found, printed) == (status, "")
    assert words in complaints
    assert not list(tmp_path.iterdir())


def test_the_library_s_advice_is_spelt_in_flags():
    advice = 'Give `vol_unit`, `shift: "auto"` or `rate_unit=bp`. Add a `forward` column.'
    spelt = "Give --vol-unit, --shift auto or --rate-unit bp. Add a `forward` column."
    assert in_flags(advice) == spelt


def test_an_input_is_never_overwritten(report, tmp_path):
    book = shutil.copy(BOOK, tmp_path / "trades.csv")
    status, _, complaints = report(*MARKET, book, "-o", ".")
    assert (status, book.read_bytes()) == (1, BOOK.read_bytes())
    assert "one of the files that were read" in complaints


def test_only_a_terminal_is_shown_progress(report, monkeypatch):
    assert "Fitting" not in report(*MARKET, "-o", "out")[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Fitting the cube" in report(*MARKET, "-o", "out")[2]


def test_the_examples_never_replace_a_file_that_was_edited(tmp_path):
    edited = written(tmp_path, BOOK.name, "mine")
    with pytest.raises(SystemExit, match=r"^1$"):
        main(["examples", str(tmp_path)])
    assert edited.read_text() == "mine"
