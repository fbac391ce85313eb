"""Fits that callers have saved must open for good. A new format gets a new file beside these."""

import json

import pytest

from tests.support import REFERENCE, saved_cubes

SAVED = json.loads((REFERENCE / "saved_models_v1.json").read_text())


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_keeps_its_prices(name, post):
    answer = post(name.split()[0], **SAVED[name]["request"])
    assert answer["prices"] == pytest.approx(SAVED[name]["prices"], rel=1e-4)


@pytest.mark.parametrize("saved", saved_cubes(), ids=lambda s: s["name"])
def test_a_saved_cube_keeps_its_prices_and_its_risk(saved, post):
    answer = post("/cube/risk", **saved["request"])
    assert answer["prices"] == pytest.approx(saved["prices"], rel=1e-4)
    assert answer["node_vegas"] == pytest.approx(saved["node_vegas"], rel=1e-3)
