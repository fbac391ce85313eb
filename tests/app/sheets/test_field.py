"""Made-up files in the shapes that users save, each against its true content."""

import pytest

from tests.support import REFERENCE, reference_lines

CASES = reference_lines("field/cases.jsonl")


def send(client, path, case):
    content = (REFERENCE / "field" / case["file"]).read_bytes()
    return client.post(path, content=content, params=case["query"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_it_is_read_right_or_refused_with_its_cause(case, client):
    truth, fitted = case.get("either", case), send(client, "/calibrate/sheet", case)
    if fitted.status_code != 200 or "smiles" not in truth:
        is_warned = case.get("or_warns") and fitted.status_code == 200
        assert is_warned or 400 <= fitted.status_code < 500
        said = str(fitted.json()["warnings"]) if is_warned else fitted.text
        assert any(word in said.lower() for word in truth.get("refusal", ())), said
        return
    read, tolerance = send(client, "/sheet", case).json(), case.get("tolerance", 1e-9)
    for smile, fit, true in zip(
        read["smiles"], fitted.json()["items"], truth["smiles"], strict=True
    ):
        assert smile["vol_type"] == true["vol_type"]
        for name in true.keys() - {"vol_type"}:
            assert smile[name] == pytest.approx(true[name] or 0, rel=tolerance, abs=1e-15), name
        assert list(filter(None, fit["quoted_vols"])) == smile["vols"]
        assert fit["rmse"] < 0.05 * max(smile["vols"])
    if case.get("warns"):
        assert "column" in str(fitted.json()["warnings"])
