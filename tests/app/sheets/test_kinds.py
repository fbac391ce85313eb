"""/sheet/kinds."""

import pytest

from tests.support import ROOT

KINDS = {
    **{"smiles": "quotes", "atm": "quotes", "quotes": "quotes", "curve": "curve", "caps": "caps"},
    **{"book": "trades", "history_vols": "history", "history_curve": "history"},
}


@pytest.mark.parametrize("name", KINDS)
def test_each_example_is_known_by_its_content(client, name):
    content = (ROOT / "examples" / f"made_up_{name}.csv").read_bytes()
    assert client.post("/sheet/kinds", content=content).json()["kinds"] == [KINDS[name]]


def test_a_stocks_smiles_have_no_tenor_but_are_no_caps(client):
    content = "expiry,forward,90%,100%,110%\n3M,5232.4,22.3%,17.7%,15.1%"
    assert client.post("/sheet/kinds", content=content).json()["kinds"] == ["quotes"]


def test_an_unknown_file_gives_the_headings_that_columns_takes(client):
    content = "Our marks\nPT_X,LVL_X\n1Y,0.97\n2Y,0.94"
    answer = client.post("/sheet/kinds", content=content).json()
    assert (answer["kinds"], answer["headings"]) == ([], ["PT_X", "LVL_X"])
    params = {"columns": '{"PT_X": "tenor", "LVL_X": "discount_factor"}'}
    answer = client.post("/sheet/kinds", content=content, params=params).json()
    assert (answer["kinds"], answer["headings"]) == (["curve"], ["PT_X", "LVL_X"])


@pytest.mark.parametrize(("heading", "kinds"), [("forward", ["forwards"]), ("LVL_X", [])])
def test_a_list_by_expiry_holds_forwards_only_if_a_heading_says_so(client, heading, kinds):
    content = f"expiry,tenor,{heading}\n1Y,5Y,3%\n1Y,10Y,3.1%"
    assert client.post("/sheet/kinds", content=content).json()["kinds"] == kinds


def test_two_files_are_refused(client):
    response = client.post("/sheet/kinds", files=[("files", (name, b"a,b\n1,2")) for name in "xy"])
    assert response.json()["detail"] == "body: Send one file at a time."
