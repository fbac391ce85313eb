"""Fits that callers have saved must open for good. A new format gets a new file beside these."""

import json

import pytest

from tests.support import REFERENCE

SAVED = json.loads((REFERENCE / "saved_models_v1.json").read_text())


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_keeps_its_prices(name, post):
    answer = post(name.split()[0], **SAVED[name]["request"])
    assert answer["prices"] == pytest.approx(SAVED[name]["prices"], rel=1e-4)
