"""Each route that takes "auto" names a quote that asks for more than it was given."""

import pytest

OFFSETS = [-0.02, -0.015, -0.01, -0.005, 0, 0.01, 0.02]
# The lowest is 4.8 bp too high.
VOLS = [0.00738, 0.00678, 0.00674, 0.00678, 0.0069, 0.0073, 0.0082]
STRAY = dict(forward=0.025, expiry=30, strike_offsets=OFFSETS, vols=VOLS, vol_type="normal")
NAMED = "The quote at strike 0.005 and expiry 30, taken with the one at 0.01, asks for 0.09."


def said(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}


@pytest.mark.parametrize("path", ["/calibrate", "/collocation/calibrate"])
def test_a_fit_names_it_and_the_advice_works(path, post):
    assert NAMED in said(post(path, **STRAY, shift="auto"))["shift_not_followed"]
    followed = said(post(path, **STRAY, shift=0.09))
    assert not {"shift_not_followed", "shift_too_small"} & followed.keys()


def test_a_sheet_names_it(client):
    rows = (f"30,0.025,{0.025 + at:.3f},{vol}" for at, vol in zip(OFFSETS, VOLS, strict=True))
    sheet = "\n".join(("expiry,forward,strike,normal vol", *rows))
    answer = client.post("/calibrate/sheet?shift=auto", content=sheet).json()
    assert NAMED in said(answer)["shift_not_followed"]


def test_caps_name_it(post):
    period = dict(accrual_start=29, accrual_end=30, accrual=1, forward=0.025, discount_factor=0.5)
    cap = dict(maturity=30, strikes=[0.025 + at for at in OFFSETS], vols=VOLS)
    body = dict(rate="overnight", vol_type="normal", periods=[period], caps=[cap], shift="auto")
    assert "strike 0.005" in said(post("/cap/calibrate", **body))["shift_not_followed"]
