"""Titles, notes and columns that change a file's meaning are read, or else are spoken of."""

import re

import pytest

SOFR = {"index": "USD-SOFR", "valuation_date": "2024-03-19"}
PAR = "Tenor,Swap rate (%)\n1Y,5.00\n2Y,4.59\n5Y,4.06\n"
BLACK = "Expiry,Forward,-0.5%,ATM,+0.5%\n1Y,2.1%,16.3%,15.2%,14.9%\n"
TERMS = "Notional,Strike,Expiry,Tenor"


@pytest.fixture
def send(client):
    def post(route, *texts, status=200, **query):
        parts = [("files", (f"{at}.csv", text)) for at, text in enumerate(texts)]
        response = client.post(route, files=parts, params=query)
        assert response.status_code == status, response.text
        return response.json()

    return post


@pytest.fixture
def strip(send):
    return lambda text, **query: send(
        "/cap/calibrate/sheet", text, PAR, shift=0.03, **SOFR, **query
    )


def said(answer):
    return " ".join(each["message"] for each in answer["warnings"])


def blotter(headings, *rows):
    return "\n".join([f"{TERMS},{headings}", *(f"10m,4%,1Y,5Y,{row}" for row in rows)])


@pytest.mark.parametrize(
    ("title", "shift"),
    [
        ("EUR Caps/Floors - Black vols shifted 3%", 0.03),
        ("Lognormal vols (shifted by 300bp)", 0.03),
        ("EUR 2% shifted Black vols", 0.02),
        ("Shifted Black vols with a displacement of 0.015", 0.015),
        ("Shifted lognormal (3%)", 0.03),
        ("Black vols after a curve shift of +10bp", 0),
        ("Tenor,,Shift,0.03", 0.03),
    ],
)
def test_a_title_states_the_shift(title, shift, send):
    [smile] = send("/sheet", f"{title}\n{BLACK}", vol_type="black")["smiles"]
    assert smile["quote_shift"] == pytest.approx(shift)
    assert smile["vols"] == pytest.approx([0.163, 0.152, 0.149])


def test_a_blank_tenor_is_not_the_first_blocks(send):
    text = f"Tenor,2Y,Shift,3%\n{BLACK}\nTenor,,Shift,2%\n{BLACK.replace('1Y', '2Y')}"
    smiles = send("/sheet", text, vol_type="black")["smiles"]
    assert [(s.get("tenor"), s["quote_shift"]) for s in smiles] == [(2, 0.03), (None, 0.02)]


@pytest.mark.parametrize(
    "top",
    [
        "Cap normal vols in bp\nMaturity,-100bp,ATM,+100bp",
        "Cap normal vols in bp\nMaturity,ATM-1%,ATM,ATM+1%",
        "Cap normal vols (bp), strikes relative to ATM\nMaturity,-1%,0%,1%",
    ],
)
def test_caps_at_offsets_lie_around_the_atm_strike(top, strip):
    body = "\n1Y,85,72,76\n2Y,105,101,104\n"
    beside = strip("Cap normal vols in bp\nMaturity,3%,4%,ATM" + body)["caps"]
    for cap, other in zip(strip(top + body)["caps"], beside, strict=True):
        atm = other["strikes"][-1]
        assert 0.045 < atm < 0.05
        assert cap["strikes"] == pytest.approx([atm - 0.01, atm, atm + 0.01])


def test_caps_at_signed_strikes_stay_absolute(strip):
    text = "Cap normal vols in bp\nMaturity,-0.5%,0%,+0.5%,+4%\n1Y,130,125,120,80\n"
    assert strip(text)["caps"][0]["strikes"] == [-0.005, 0, 0.005, 0.04]
    even = "Cap normal vols in bp\nMaturity,-1%,0%,1%\n1Y,130,125,120\n"
    assert strip(even, strikes_are="absolute")["caps"][0]["strikes"] == [-0.01, 0, 0.01]


def test_caplets_vols_are_not_stripped_in_silence(strip):
    text = " normal vols in bp\nExpiry,3%,4%,5%\n1Y,95,80,72\n"
    assert "need no stripping" in said(strip("Caplet" + text))
    assert "need no stripping" not in said(strip("Cap" + text))


@pytest.mark.parametrize(
    ("title", "warning"),
    [("EUR swap curve", "file says EUR"), ("USD swap rates semi-annual 30/360", "pay yearly")],
)
def test_a_curve_of_another_market_is_warned_of(title, warning, send):
    assert warning in said(send("/sheet", f"{title}\n{PAR}", **SOFR))
    assert not said(send("/sheet", f"USD swap curve\n{PAR}", **SOFR))


def test_small_negative_rates_are_in_percent(send):
    answer = send("/sheet", "JPY TONA 2021-03-19\nTenor,Swap rate\n1Y,-0.04\n10Y,0.08\n")
    assert answer["curve"]["par_rates"] == pytest.approx([-0.0004, 0.0008])
    assert "such as 0.08 " in said(answer)


@pytest.mark.parametrize("floating", ["SOFR", "Float", "Floating"])
def test_the_legs_that_are_paid_and_received_give_the_type(floating, send):
    text = blotter("Pay Leg,Receive Leg", f"Fixed,{floating}", f"{floating},Fixed")
    trades = send("/trades", text)["trades"]
    assert trades["option_type"] == ["payer", "receiver"]
    assert "product" not in trades


@pytest.mark.parametrize("sides", [("BOT", "SLD"), ("Kauf", "Verkauf"), ("Achat", "Vente")])
def test_other_words_for_a_sale(sides, send):
    assert send("/trades", blotter("X1", *sides))["trades"]["notional"] == [1e7, -1e7]


@pytest.mark.parametrize("heading", ["Buyer", "Fixed Rate Payer"])
def test_parties_with_no_side_fail_their_trades(heading, send):
    text = blotter(heading, "Acme", "Zenith")
    assert send("/trades", text)["trades"]["product"] == [f"{heading}: Acme", f"{heading}: Zenith"]
    assert "product" not in send("/trades", text, columns=f'{{"{heading}": "ignore"}}')["trades"]
    sided = blotter(f"{heading},Trade", "Acme,Sold payer")
    assert "product" not in send("/trades", sided.replace("Trade", "Type"))["trades"]


def test_a_blotters_own_conventions_are_warned_of(send):
    warnings = said(send("/trades", blotter("Fixed Freq,Day Count", "SA,30/360", "A,ACT/360")))
    assert "'Fixed Freq' says SA, A" in warnings
    assert "'Day Count' says 30/360, ACT/360" in warnings


@pytest.mark.parametrize(
    ("route", "text"),
    [
        ("/trades", "Cpty,Expiry,Tenor,K_LVL,Notional\nAcme,1Y,5Y,4%,10m\n"),
        ("/sheet", "Source,OPT_TRM,Strike,Normal vol\nAcme,1Y,4%,90bp\n"),
    ],
)
def test_advice_does_not_pick_among_unused_headings(route, text, send):
    assert 'columns={"Its heading"' in send(route, text, status=422)["detail"]


ESTR = {"index": "EUR-ESTR", "valuation_date": "2024-03-19"}


@pytest.mark.parametrize(
    "text",
    [
        "USD SOFR,,,EUR ESTR,\nTenor,Swap rate,,Tenor,Swap rate\n1Y,5%,,2Y,3.4%\n2Y,4%,,5Y,2.9%\n",
        "Tenor,Swap rate\nUSD SOFR,\n1Y,5%\n3Y,4%\nEUR ESTR,\n2Y,3.4%\n5Y,2.9%\n",
        "Tenor,Par rate\nDeposits,\n1M,3.9%\nFutures,\n6M,96.3%\nSwaps,\n2Y,3.4%\n5Y,2.9%\n",
        "Instrument,Tenor,Quote\nDeposit,ON,3.9\nFRA,3x6,3.7\nSwap,2Y,3.4\nSwap,5Y,2.9\n",
    ],
)
def test_only_the_swaps_of_the_index_make_its_curve(text, send):
    curve = send("/sheet", text, **ESTR)["curve"]
    assert curve["tenors"] == ["2Y", "5Y"]
    assert curve["par_rates"] == pytest.approx([0.034, 0.029])


def test_the_advice_for_plain_rates_names_every_curve(send):
    text = "Tenor,ESTR,Euribor 6M\n1Y,3.4%,3.6%\n2Y,2.9%,3.1%\n"
    query = ESTR | {"index": "EUR-EURIBOR-6M"}
    cure = re.search(r"columns=(\{.*?\})", send("/sheet", text, status=422, **query)["detail"])[1]
    curve = send("/sheet", text, columns=cure, **query)["curve"]
    assert curve["par_rates"] == pytest.approx([0.036, 0.031])
    assert curve["discount"]["par_rates"] == pytest.approx([0.034, 0.029])


def test_swaps_that_start_later_are_forwards(send):
    vols = "Expiry,Tenor,-50bp,ATM,+50bp\n1Y,2Y,93bp,91bp,94bp\n"
    swaps = "Start,Tenor,Swap rate\n1Y,2Y,3.9%\n1Y,5Y,3.7%\n"
    answer = send("/sheet", vols, swaps, vol_type="normal")
    assert answer["smiles"][0]["forward"] == pytest.approx(0.039)
    assert not answer.get("curve")


def test_a_floating_leg_is_no_trade(send):
    trades = send("/trades", blotter("Leg Type,Pay/Rec", "Fixed,Pay", "Float,Rec"))["trades"]
    assert trades["product"] == [None, "Leg Type: Float"]


def test_a_clients_side_is_warned_of(send):
    assert "the client's" in said(send("/trades", blotter("Client Side", "Buy", "Sell")))


@pytest.mark.parametrize("corner", ["tenor \\ expiry", "Swap tenor/Option expiry"])
def test_a_corner_names_the_axes_even_over_bare_numbers(corner, send):
    found = send("/sheet", f"ATM normal vols in bp\n{corner},0.5,2\n5,90,91\n10,80,81\n")
    nodes = {(one["expiry"], one["tenor"]): one["vols"] for one in found["smiles"]}
    assert nodes == {(0.5, 5): [0.009], (2, 5): [0.0091], (0.5, 10): [0.008], (2, 10): [0.0081]}


def test_strikes_that_may_be_low_percents_are_doubted(client):
    blotter = f"{TERMS}\n1000000,0.1,1Y,5Y\n1000000,0.15,2Y,5Y\n"
    [warning] = [
        one
        for one in client.post("/trades", content=blotter).json()["warnings"]
        if "`rate_unit`" in one["message"]
    ]
    assert warning["code"] == "assumed_reading"
    found = client.post("/trades?rate_unit=percent", content=blotter).json()
    assert found["trades"]["strike"] == pytest.approx([0.001, 0.0015])
