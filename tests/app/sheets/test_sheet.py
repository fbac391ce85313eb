"""/calibrate/sheet: every way of saving the same quotes gives the same fits."""

import io
import re
import zipfile

import openpyxl
import pytest

from tests.support import ROOT, codes, market_file

WIDE = """\
label,expiry,forward,-50bp,ATM,+50bp,+100bp
Zürich,0.25,0.0305,0.00981,0.0094,0.00994,0.01102
b,10,0.0355,0.00752,0.0077,0.00798,
"""
WITH_UNITS = """\
Label,Expiry,Forward,ATM-0.5%,atm,ATM + 50 bp,100bps
Zürich,3M,3.05%,98.1bp,94 BP,0.994%,110.2bp
b,10 years,355bp,75.2bp,77bp,79.8bp,n/a
"""
BARE = """\
label,expiry,forward,-50,0,50,100
Zürich,3m,3.05,98.1,94,99.4,110.2
b,9Y12M,3.55,75.2,77,79.8
"""
LONG = """\
Name,Expiry (years),Fwd %,Strike offset (bp),Normal vol [bp]
Zürich,0.25,3.05,-50,98.1
b,10,3.55,-50,75.2
Zürich,0.25,3.05,0,94
Zürich,0.25,3.05,50,99.4
Zürich,0.25,3.05,100,110.2
b,10,3.55,0,77
b,10,3.55,50,79.8
b,10,3.55,100,
"""
EUROPEAN = WIDE.replace(",", ";").replace(".", ",")


def workbook(*sheets, percent=()):
    book = openpyxl.Workbook()
    for index, text in enumerate(sheets):
        sheet = book.create_sheet(f"S{index}")
        for line in text.splitlines():
            sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
        for cell in (cell for column in percent for cell in sheet[column]):
            cell.number_format = "0.000%"
    book.save(file := io.BytesIO())
    return file.getvalue()


SAME = {
    "units in cells": (WITH_UNITS, {}),
    "units in the query": (BARE, {"vol_unit": "bp", "rate_unit": "percent", "offset_unit": "bp"}),
    "long, with units in headings": (LONG, {}),
    "tabs": (WIDE.replace(",", "\t"), {}),
    "decimal commas": (EUROPEAN, {}),
    "capitals": (WIDE.replace("label,expiry,forward", "LABEL, Expiry ,FORWARD"), {}),
    "title and empty rows": ("Vols, 19 March\n,,,\n\n" + WIDE.replace("\n", "\r\n\r\n"), {}),
    "a footer": (WIDE + "Source: made up\n", {}),
    "a typographic minus": (WIDE.replace("-", "\u2212"), {}),
    **{
        name: (EUROPEAN.encode(name), {})
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "a named code page": (WIDE.encode("cp850"), {"encoding": "cp850"}),
    "xlsx": (workbook(WIDE), {}),
    "xlsx of text": (workbook(WITH_UNITS), {}),
    "xlsx shown in percent": (workbook(WIDE, percent="CDEFG"), {"vol_unit": "percent"}),
    "xlsx of two sheets": (workbook("notes", WIDE), {"sheet": "s1"}),
}


def send(client, content, **query):
    query = {"vol_type": "normal", "shift": 0.03} | query
    return client.post("/calibrate/sheet", content=content, params=query)


@pytest.mark.parametrize("name", SAME)
def test_it_gives_the_clean_files_result(name, client):
    content, query = SAME[name]
    assert send(client, content, **query).json().get("items") == send(client, WIDE).json()["items"]


def test_an_item_is_the_calibrate_result(client, post):
    item = send(client, WIDE, beta=0.3, match_atm=True).json()["items"][1]
    asked = dict(forward=0.0355, expiry=10, shift=0.03, vol_type="normal", match_atm=True)
    vols, offsets = [0.00752, 0.0077, 0.00798, None], [-0.005, 0, 0.005, 0.01]
    single = post("/calibrate", **asked, strike_offsets=offsets, vols=vols, fixed={"beta": 0.3})
    assert item == single | {"label": "b", "quoted_vols": vols, "vol_type": "normal"}


@pytest.mark.parametrize(
    ("content", "place", "cause"),
    [
        (WIDE.replace("0.0094", "94bp"), "row 2, column D (-50bp)", "has no unit"),
        (WIDE.replace("0.0094", "0,0094"), "row 2, column H", "no heading"),
        (WIDE.replace(",10,", ",2034-03-19,"), "valuation_date", "row 3, column B (expiry)"),
        (WIDE.replace("+100bp", "+0.5%"), "row 1, column G (+0.5%)", "repeats"),
        (WIDE.replace("+100bp", "25D"), "row 1, column G (25D)", "no strike offset"),
        (WIDE.replace("forward", "level"), "forward", "`forward`"),
        (BARE, "row 1, column D (-50)", "`offset_unit`"),
        (EUROPEAN.replace("0,0094", "0.0094"), "row 2, column B (expiry)", "decimal point"),
        ("expiry;forward;ATM\n1;3,125;85\n", "row 2, column B (forward)", "`decimal_mark`"),
        (LONG.replace("3.05,50", "3.06,50"), "row 5, column C (Fwd %)", "differs from row 2"),
        (
            LONG.replace("3.05,50", "3.05,0"),
            "row 5, column D (Strike offset (bp))",
            "repeats row 4",
        ),
        (workbook(WIDE, WIDE), "sheet", "S0, S1"),
        ("", "body", "No header"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "xlsx",
)
def test_a_doubt_is_refused_with_its_place_and_cause(content, place, cause, client):
    response = send(client, content)
    assert response.status_code == 422
    [error] = response.json()["errors"]
    assert error["field"] == place
    assert cause in error["message"]


def test_what_is_left_out_or_assumed_is_said(client):
    content = WIDE.replace("+100bp", "Comment") + "Made up\n"
    found = codes(send(client, content.encode("cp1252")).json())
    assert found == ["assumed_encoding", "ignored_column", "ignored_row"]


def test_the_query_cannot_contradict_the_sheet(client):
    assert send(client, LONG, vol_type="black").json()["errors"][0]["field"] == "vol_type"


def test_one_bad_smile_does_not_spoil_the_cube(client):
    good, bad = send(client, WIDE.replace("0.0077,", ",")).json()["items"]
    assert good["converged"]
    assert bad["label"] == "b"
    assert "Too few quotes" in bad["error"]["detail"]


def test_limits_cover_what_a_workbook_unpacks_to(client_with):
    with zipfile.ZipFile(file := io.BytesIO(workbook(WIDE)), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(200_000))
    response = send(client_with(max_unpacked_bytes=100_000), file.getvalue())
    assert response.status_code == 413
    assert send(client_with(max_cells=10), workbook(WIDE)).status_code == 413


@pytest.mark.parametrize(
    "content", [workbook(WIDE)[:900], b"\xd0\xcf\x11\xe0", b"\x81\x8d"], ids=len
)
def test_an_unreadable_file_is_a_400(content, client):
    assert send(client, content).status_code == 400


def test_a_stray_nul_is_not_taken_for_utf_16(client):
    response = send(client, b"label,expiry,forward,strike,vol\na\0b,1,0.03,0.03,0.009\n")
    assert response.status_code == 400
    assert "Line 2 holds a NUL" in response.json()["detail"]


@pytest.mark.parametrize("query", ["vol_type=Black", "vol_type=black&quote_shift=0.00001"])
def test_the_query_and_the_sheet_agree_by_value_and_not_by_spelling(query, client):
    content = "expiry,forward,vol_type,shift,-50bp,ATM,+50bp\n1,0.03,black,1e-5,0.32,0.3,0.29"
    for sheet in (content, "expiry,forward,-50bp,ATM,+50bp\n1,0.03,0.32,0.3,0.29"):
        (fit,) = client.post(f"/calibrate/sheet?{query}", content=sheet).json()["items"]
        assert fit["converged"]


def test_a_smile_with_no_forward_fails_alone(client):
    good, bad = send(client, WIDE.replace("0.0355", "")).json()["items"]
    assert good["converged"]
    assert bad["error"]["errors"][0]["field"] == "forward"


def test_a_smile_as_read_posts_to_calibrate(client, post):
    query = {"vol_type": "normal", "shift": "auto"}
    read = client.post("/sheet", content="Title\n" + LONG, params=query).json()
    fits = send(client, LONG, **query).json()["items"]
    for smile, fit in zip(read["smiles"], fits, strict=True):
        assert smile.pop("label") == fit["label"]
        assert post("/calibrate", **smile)["sabr"] == pytest.approx(fit["sabr"])
    assert (read["reading"]["format"], read["reading"]["header_row"]) == ("csv", 2)
    assert [(c["column"], c["role"], c["unit"]) for c in read["reading"]["columns"]] == [
        ("A", "label", None),
        ("B", "expiry", "years"),
        ("C", "forward", "percent"),
        ("D", "offset", "bp"),
        ("E", "vol", "bp"),
    ]


def test_files_in_a_form_are_joined(client):
    vols = WIDE.replace("forward,", "").replace("0.0305,", "").replace("0.0355,", "")
    forwards = workbook("expiry,forward\n10,0.0355\n0.25,0.0305")
    files = [("files", ("vols.csv", vols)), ("files", ("forwards.xlsx", forwards))]
    joined = client.post("/calibrate/sheet?vol_type=normal&shift=0.03", files=files)
    assert joined.json()["items"] == send(client, WIDE).json()["items"]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("", b"x"),
        ("; boundary=b", b"x"),
        ("; boundary=b", b"--b--"),
        ("; boundary=b", b"--b\r\nA: b\r\n\r\nx\r\n--b--"),
        ("; boundary=b", b'--b\r\nContent-Disposition: form-data; name="shift"\r\n\r\n0\r\n--b--'),
    ],
)
def test_a_bad_form_is_a_400(kind, body, client):
    headers = {"content-type": f"multipart/form-data{kind}"}
    assert client.post("/sheet", content=body, headers=headers).status_code == 400


def test_the_advice_on_quotes_under_the_floor_works(client):
    content = WIDE.replace("0.0305", "0.004")
    [warning] = send(client, content, shift=0).json()["warnings"]
    assert "row 2, column D" in warning["message"]
    assert "`shift=auto`" in warning["message"]
    assert send(client, content, shift="auto").json()["warnings"] == []


@pytest.mark.parametrize(
    "content", re.findall(r"```csv\n(.*?)```", (ROOT / "docs/sheets.md").read_text(), re.DOTALL)
)
def test_each_layout_in_the_docs_fits(content, client):
    kind = "normal" if "bp" in content else "black"
    answer = send(client, content, vol_type=kind, shift="auto").json()
    assert answer["warnings"] == []
    assert all(item["rmse"] < 0.01 * item["quoted_vols"][1] for item in answer["items"])


@pytest.mark.parametrize(
    ("name", "count"),
    [("usd_sofr_swaptions_2024-03-19.csv", 98), ("eur_swaptions_2016-02-29.csv", 18)],
)
def test_real_cubes_fit_with_only_an_automatic_shift(name, count, client):
    answer = client.post("/calibrate/sheet?shift=auto", content=market_file(name).read_bytes())
    assert [item.get("converged") for item in answer.json()["items"]] == [True] * count
    assert len({item["sabr"]["shift"] for item in answer.json()["items"]}) == 1
