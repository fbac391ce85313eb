"""Made-up workbooks whose cells are stored in unusual ways, each against its true content."""

import pytest

from tests.support import REFERENCE, reference_lines


@pytest.mark.parametrize(
    "case", reference_lines("field/cases_formats.jsonl"), ids=lambda case: case["files"][0]
)
def test_it_is_read_right(case, client):
    files = [("files", (name, (REFERENCE / "field" / name).read_bytes())) for name in case["files"]]
    answer = client.post(case["route"], files=files, params=case["query"]).json()
    for path, expected in case["expected"].items():
        found = answer
        for step in path.split("."):
            found = found[int(step) if step.isdigit() else step]
        assert found == pytest.approx(expected, rel=case["tolerance"]), path
