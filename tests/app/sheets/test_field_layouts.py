"""Made-up files in the layouts that desks save, each against its true content."""

from functools import reduce

import pytest

from tests.support import REFERENCE, reference_lines

CASES = reference_lines("field/cases_layouts.jsonl")


def form(*names):
    return [("files", (name, (REFERENCE / "field" / name).read_bytes())) for name in names]


def at(answer, path):
    return reduce(
        lambda part, key: part[int(key) if key.isdigit() else key], path.split("."), answer
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"][0])
def test_it_is_read_right(case, client):
    answer = client.post(case["route"], files=form(*case["files"]), params=case["query"])
    assert answer.status_code == 200, answer.text
    for path, expected in case["expected"].items():
        found = at(answer.json(), path)
        if case.get("any_order"):
            found, expected = sorted(found), sorted(expected)
        assert found == pytest.approx(expected, rel=case["tolerance"]), path


def test_the_expiry_of_a_chain_may_be_a_parameter(client):
    chain = (REFERENCE / "field" / "strikes_with_side.csv").read_text().partition("\n")[2]
    assert "give `expiry`" in client.post("/sheet", content=chain).text
    assert client.post("/sheet?expiry=3M", content=chain).json()["smiles"][0]["expiry"] == 0.25
