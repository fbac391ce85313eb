"""Stripping, against known parameters, QuantLib's caps, and the USD matrix."""

import csv
import itertools

import numpy as np
import pytest
import QuantLib
from scipy.optimize import brentq

from service_core import Sabr, solve
from service_core.rates import Curve, even_periods
from tests.support import bachelier_call, black_call, codes, market_file

SHIFT, STRIKES = 0.03, [0.02, 0.03, 0.04, 0.05, 0.06]
KNOWN = {1: (0.04, -0.2, 0.7), 2: (0.045, 0.0, 0.5), 4: (0.038, 0.2, 0.35)}
PERIODS = [
    dict(accrual_start=t, accrual_end=t + 0.25, accrual=0.2535)
    | dict(forward=0.045 - 0.003 * t, discount_factor=float(np.exp(-0.04 * (t + 0.25))))
    for t in np.arange(0, 4, 0.25).tolist()
]


def made_up_caps(rate, vol_type="normal", variance_time="period_end"):
    """Flat vols by summing single smiles' prices, and root finding on the closed forms."""
    caplets = []
    for period in PERIODS[rate == "term" :]:
        start, end, accrual, forward, discount = period.values()
        alpha, rho, nu = next(shape for last, shape in KNOWN.items() if end <= last)
        time = {"period_end": end, "damped": start + 0.25 / 3}[variance_time]
        expiry, begins, time = (start, None, start) if rate == "term" else (end, start, time)
        smile = solve(Sabr(alpha, 0.5, rho, nu, forward, expiry, SHIFT, accrual_start=begins))
        caplets.append((end, accrual * discount, forward, time, smile))

    def flat(maturity, strike):
        def gap(vol):
            formula, shift = (black_call, SHIFT) if vol_type == "black" else (bachelier_call, 0)
            return sum(
                weight
                * (formula(f + shift, strike + shift, vol * t**0.5) - smile.prices(strike)[0])
                for end, weight, f, t, smile in caplets
                if end <= maturity
            )

        return brentq(gap, 1e-3, 1, xtol=1e-14)

    return [dict(maturity=m, strikes=STRIKES, vols=[flat(m, k) for k in STRIKES]) for m in KNOWN]


def strip(post, caps, rate="overnight", vol_type="normal", **others):
    request = dict(periods=PERIODS, caps=caps, rate=rate, vol_type=vol_type, shift=SHIFT)
    return post("/cap/calibrate", **request | others)


@pytest.mark.parametrize(
    ("rate", "vol_type", "timing"),
    [
        ("overnight", "normal", {}),
        ("overnight", "black", {"variance_time": "damped"}),
        ("term", "normal", {}),
        ("term", "black", {}),
    ],
)
def test_known_parameters_come_back(rate, vol_type, timing, post):
    caps = made_up_caps(rate, vol_type, **timing)
    caps[1]["vols"][3] = None
    fit = strip(post, caps[::-1], rate, vol_type, **timing)
    assert (fit["converged"], fit["warnings"]) == (True, [])
    assert fit["conventions"]["first_caplet"] == ("excluded" if rate == "term" else "included")
    for given, found in zip(PERIODS[rate == "term" :], fit["periods"], strict=True):
        known = next(shape for last, shape in KNOWN.items() if given["accrual_end"] <= last)
        assert [found["sabr"][n] for n in ("alpha", "rho", "nu")] == pytest.approx(known, abs=1e-6)
    if vol_type == "normal":
        for cap in fit["caps"]:
            priced = post("/cap", periods=fit["periods"][: cap["period_count"]], strike=STRIKES[1])
            assert priced["flat_normal_vol"] == pytest.approx(cap["fitted_vols"][1], abs=1e-10)
            assert priced["price"] == pytest.approx(cap["quoted_prices"][1], rel=1e-7)


def test_a_maturity_that_no_caplet_vol_meets_is_passed_over(post):
    caps = made_up_caps("overnight")
    caps[1]["vols"] = [0.2 * vol for vol in caps[1]["vols"]]
    fit = strip(post, caps)
    assert "quotes at 2 years" in fit["warnings"][0]["message"]
    assert codes(fit)[0] == "no_caplet_vol"
    assert fit["caps"][2]["fitted_vols"] == pytest.approx(caps[2]["vols"], abs=5e-5)


@pytest.mark.parametrize(
    ("place", "factor", "cause"), [(0, 6, "longer caps"), (1, 100, "model can reach")]
)
def test_a_maturity_that_is_far_too_high_does_not_spoil_the_others(place, factor, cause, post):
    caps = made_up_caps("overnight")
    without = strip(post, caps[:place] + caps[place + 1 :])
    caps[place]["vols"] = [factor * vol for vol in caps[place]["vols"]]
    fit = strip(post, caps)
    assert fit["periods"] == without["periods"]
    (unmet,) = [one["message"] for one in fit["warnings"] if one["code"] == "no_caplet_vol"]
    assert f"at {caps[place]['maturity']} years" in unmet
    assert cause in unmet
    assert "poor_fit" not in codes(fit)


def test_slips_in_the_schedule_and_in_units_are_said(post, refusal):
    caps = made_up_caps("overnight")
    assert "broken_schedule" in codes(strip(post, caps, periods=PERIODS[:5] + PERIODS[6:]))
    for slip in ({"accrual": 91}, {"discount_factor": 98}):
        periods = [period | slip for period in PERIODS]
        assert codes(strip(post, caps, periods=periods)) == ["suspicious_units"]
    assert "suspicious_units" in codes(strip(post, [caps[0] | {"strikes": [2, 3, 4, 5, 6]}]))
    under = [cap | {"strikes": [-0.04, *STRIKES[1:]]} for cap in caps]
    assert codes(strip(post, under)) == ["ignored_quote"]
    in_bp = [caps[0] | {"vols": [1e4 * vol for vol in caps[0]["vols"]]}]
    request = dict(periods=PERIODS, caps=in_bp, rate="overnight", vol_type="normal")
    assert "basis points" in refusal("/cap/calibrate", **request)["caps"]


def test_thin_and_missing_maturities_are_said(post, refusal):
    first, second, _ = made_up_caps("overnight")
    lone = second | {"strikes": 0.04, "vols": second["vols"][2]}
    fit = strip(post, [first, lone])
    assert codes(fit) == ["too_few_quotes", "caplets_extrapolated"]
    assert fit["max_error"] < 1e-9
    request = dict(periods=PERIODS, rate="overnight", vol_type="normal")
    assert "caps.0.vols" in refusal("/cap/calibrate", **request, caps=[lone])
    assert "caps.1.maturity" in refusal("/cap/calibrate", **request, caps=[first, first])
    assert "caps.0.maturity" in refusal("/cap/calibrate", **request, caps=[first | {"maturity": 5}])


def test_flat_vols_turn_into_quantlibs_prices_for_a_term_rate(post):
    ql, today = QuantLib, QuantLib.Date(1, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    days, calendar = ql.Actual365Fixed(), ql.NullCalendar()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, days))
    quarter, money = ql.Period(3, ql.Months), ql.USDCurrency()
    index = ql.IborIndex(
        "3M", quarter, 0, money, calendar, ql.Unadjusted, False, ql.Actual360(), curve
    )
    dates = [today + ql.Period(3 * n, ql.Months) for n in range(13)]
    periods = [
        dict(accrual_start=(a - today) / 365, accrual_end=(b - today) / 365, accrual=(b - a) / 360)
        | dict(forward=index.fixing(a, True), discount_factor=curve.discount(b))
        for a, b in itertools.pairwise(dates)
    ]
    vols = [0.011, 0.0102, 0.01, 0.0104, 0.0112]
    fit = strip(post, [dict(maturity=3, strikes=STRIKES, vols=vols)], "term", periods=periods)
    leg = ql.IborLeg(
        [1.0], ql.Schedule(dates[1:], calendar, ql.Unadjusted), index, ql.Actual360(), ql.Unadjusted
    )
    for strike, vol, price in zip(STRIKES, vols, fit["caps"][0]["quoted_prices"], strict=True):
        cap = ql.Cap(leg, [strike])
        cap.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.QuoteHandle(ql.SimpleQuote(vol))))
        assert price == pytest.approx(cap.NPV(), rel=1e-12)


def test_a_matrix_and_its_periods_are_read_from_files(client, post):
    caps = made_up_caps("overnight")
    matrix = "Maturity,2%,3%,4%,5%,6%\n" + "".join(
        f"{cap['maturity']}Y,{','.join(map(str, cap['vols']))}\n" for cap in caps
    )
    schedule = "\n".join(
        ",".join(map(str, row)) for row in [PERIODS[0], *map(dict.values, PERIODS)]
    )
    path = "/cap/calibrate/sheet?rate=overnight&vol_type=normal&shift=0.03"
    read = client.post(path, files=[("a", ("a.csv", matrix)), ("b", ("b.csv", schedule))])
    assert read.json() == strip(post, caps)
    files = [("a", ("a.csv", matrix)), ("b", ("b.csv", schedule))]
    assert codes(client.post(f"{path}&period=0.5", files=files).json()) == ["unused_field"]
    on_curve = client.post(path, content=matrix + "\ntime,df\n4,0.85\n").json()
    assert "curve_extrapolated" not in codes(on_curve)
    assert "curve_extrapolated" in codes(
        client.post(path, content=matrix + "\ntime,df\n2,0.92\n").json()
    )
    assert on_curve["periods"][3]["discount_factor"] == pytest.approx(0.85**0.25)
    assert "accrual_start" in client.post(path, content=matrix).json()["detail"]


def usd_request(low=-1, high=1):
    with market_file("usd_sofr_caplets_2024-03-19.csv").open() as file:
        periods = [
            {name: float(text) for name, text in row.items()} for row in csv.DictReader(file)
        ]
    rows = np.loadtxt(market_file("usd_sofr_cap_vols_2024-03-19.csv"), delimiter=",", skiprows=1)
    rows = rows[(rows[:, 1] >= low) & (rows[:, 1] <= high)]
    caps = [
        dict(
            zip(("strikes", "vols"), rows[rows[:, 0] == m, 1:].T.tolist(), strict=True), maturity=m
        )
        for m in np.unique(rows[:, 0]).tolist()
    ]
    return dict(periods=periods, caps=caps, rate="overnight", vol_type="normal", shift=0.03)


def test_the_usd_matrix_fits_and_posts_back(post):
    near, every = (
        post("/cap/calibrate", **usd_request(0.015, 0.07)),
        post("/cap/calibrate", **usd_request()),
    )
    assert sum(len(cap["vols"]) for cap in near["caps"]) == 130
    assert (near["rmse"] <= 0.6e-4, near["max_error"] <= 2.2e-4, every["rmse"] <= 1.8e-4) == (
        True,
    ) * 3
    for cap in every["caps"]:
        for strike, vol in list(zip(cap["strikes"], cap["fitted_vols"], strict=True))[::6]:
            priced = post("/cap", periods=every["periods"][: cap["period_count"]], strike=strike)
            assert priced["flat_normal_vol"] == pytest.approx(vol, abs=1e-7)


@pytest.mark.parametrize(("timing", "price"), [("period_end", 0.03504561), ("damped", 0.03397524)])
def test_the_usd_five_year_cap_has_its_known_price(timing, price, post):
    fit = post("/cap/calibrate", **usd_request(0.015, 0.07), variance_time=timing)
    cap = next(cap for cap in fit["caps"] if cap["maturity"] == 5)
    assert cap["quoted_prices"][cap["strikes"].index(0.04)] == pytest.approx(price, abs=5e-9)


def strays(fit):
    return [one["message"] for one in fit["warnings"] if one["code"] == "stray_quote"]


@pytest.mark.parametrize("rate", ["overnight", "term"])
@pytest.mark.parametrize("strikes", [(-1, 1), (0.015, 0.07), (0.03, 0.05)])
def test_no_usd_quote_is_a_stray(strikes, rate, post):
    assert strays(post("/cap/calibrate", **usd_request(*strikes) | {"rate": rate})) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_usd_quote_that_is_5_bp_off_is_named(seed, post):
    request, rng = usd_request(0.015, 0.07), np.random.default_rng(seed)
    cap, place = request["caps"][rng.integers(2, 13)], rng.integers(1, 9)
    cap["vols"][place] += (-1) ** seed * 5e-4
    (message,) = strays(post("/cap/calibrate", **request))
    assert f"At {cap['maturity']:g} years" in message
    assert f"strike {cap['strikes'][place]:g} " in message


@pytest.mark.parametrize(("vol_type", "scale"), [("normal", 1), ("black", 1 / 0.065)])
@pytest.mark.parametrize("strike_slope", [0, 1e-4], ids=["one strike", "moving strikes"])
@pytest.mark.parametrize(("maturity", "error"), [(3, 5e-4), (7, -5e-4), (9, 5e-4), (12, -5e-4)])
def test_a_stray_among_lone_quotes_is_named(maturity, error, strike_slope, vol_type, scale, post):
    """Each is met exactly, so the fit's errors show nothing."""
    periods = [vars(period) for period in even_periods(Curve([15], [0.59]), 15, 0.5)]
    request = dict(periods=periods, vol_type=vol_type, fixed={"rho": 0, "nu": 0.3})

    def fit(error):
        caps = [
            dict(maturity=m, strikes=[0.035 + strike_slope * m])
            | dict(vols=[scale * (0.009 + 0.003 * np.exp(-m / 6) + error * (m == maturity))])
            for m in (*range(1, 11), 12, 15)
        ]
        return strip(post, caps, **request)

    assert strays(fit(0)) == []
    (message,) = strays(fit(error))
    assert f"At {maturity} years" in message
    assert f"strike {0.035 + strike_slope * maturity:g} " in message
    assert ("too high" if error > 0 else "too low") in message
