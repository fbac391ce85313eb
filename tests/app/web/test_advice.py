"""The slips that people make, and whether the answer points to the cure."""

import pytest

from app.rates.cms_calibration import CmsFitRequest
from tests.support import ANDREASEN_HUGE, codes

SHAPE = dict(beta=0.5, rho=0, nu=0.3, forward=0.034, expiry=5)
QUOTES = dict(forward=0.034, expiry=5, strike_offsets=[-0.001, 0, 0.001], vols=[0.0087] * 3)
NORMAL = QUOTES | dict(vol_type="normal")
OPTION = dict(spot=100, strikes=100, expiry=1, rate=0.05, vol=0.2)
HESTON = dict(v0=0.04, kappa=1, theta=0.04, sigma=0.3, rho=0, forward=1, expiry=1)
PRICE = dict(sabr=ANDREASEN_HUGE)


@pytest.mark.parametrize(
    ("path", "body", "advice"),
    [
        ("/calibrate", QUOTES, "one of normal, black"),
        ("/calibrate", QUOTES | dict(vol_type="lognormal"), "Did you mean black?"),
        ("/calibrate", NORMAL | dict(strike_offsets=[-100, 0, 100]), "-100 bp is -0.01"),
        ("/calibrate", NORMAL | dict(forward=0.002), "larger `shift`"),
        ("/calibrate", NORMAL | dict(forward=3.4), "the forward, the strikes and the vols"),
        ("/calibrate/batch", [NORMAL], "an object with `items`"),
        ("/smile", dict(sabr=SHAPE | dict(atm_normal_vol=0.89)), "in percent, use 0.0089"),
        ("/smile", dict(sabr=SHAPE | dict(atm_normal_vol=0.0089, forward=3.4)), "use 0.034"),
        ("/price", PRICE | dict(strike_offsets=[0, 50]), "basis points, use 0.005"),
        ("/black-scholes/price", OPTION | dict(volatility=0.2), "Did you mean `vol`?"),
        ("/black-scholes/price", OPTION | dict(cash_dividends=[[0.5, 2]]), "`time`, `amount`"),
        ("/heston/price", dict(heston=HESTON, strikes=1, greeks=True), "here. The nearest is"),
        ("/heston/price", dict(heston=HESTON | dict(v0=20), strikes=1), "20% is 0.04"),
    ],
)
def test_a_slip_gets_its_cure(path, body, advice, client):
    assert advice in client.post(path, json=body).text


def test_a_missed_cms_spread_is_reported(post):
    body = CmsFitRequest.model_json_schema()["examples"][0]
    spreads = [quote | dict(spread=0.01) for quote in body["spreads"]]
    assert codes(post("/cms/calibrate", **body | dict(spreads=spreads))) == ["poor_fit"]
