"""Made-up quotes under the headings that exchanges, vendors and brokers use."""

import math
from statistics import NormalDist

import pytest

from service_core import InvalidInputError
from service_core.market.sheets import read_sheet

EXPIRY, FORWARD, DISCOUNT = 100 / 365, 5000, 0.99
VOLS = {4500: 0.22, 5000: 0.18, 5500: 0.15}


def price(strike, side):
    sign, deviation = (1 if side == "C" else -1), VOLS[strike] * math.sqrt(EXPIRY)
    d = math.log(FORWARD / strike) / deviation + deviation / 2
    above, below = (NormalDist().cdf(sign * x) for x in (d, d - deviation))
    return DISCOUNT * sign * (FORWARD * above - strike * below)


def chain(header, line, sides="CP"):
    rows = [
        line.format(k=k, side=side, vol=vol, mid=(mid := price(k, side)), bid=mid - 1, ask=mid + 1)
        for k, vol in VOLS.items()
        for side in sides
    ]
    return "\n".join([header, *rows]).encode()


def read(content, **given):
    return read_sheet(content, valuation_date="2025-03-12", **given)


def check(sheet):
    (smile,) = sheet.smiles
    assert (smile.expiry, smile.forward) == pytest.approx((EXPIRY, FORWARD))
    assert dict(zip(smile.strikes, smile.vols, strict=True)) == pytest.approx(VOLS)


CHAINS = {
    "Yahoo": chain(
        "contractSymbol,strike,lastPrice,bid,ask,impliedVolatility",
        "SPX250620{side}0{k}000,{k},1,{bid},{ask},0.3",
    ),
    "symbols alone": chain("id,bid,ask", "SPX250620{side}0{k}000,{bid},{ask}"),
    "CBOE DataShop": chain(
        "expiration,strike,option_type,close,bid_1545,ask_1545,underlying_bid_1545",
        "2025-06-20,{k},{side},0,{bid},{ask},4950",
    ),
    "NSE": chain("EXPIRY_DT,STRIKE_PR,OPTION_TYP,SETTLE_PR", "20-Jun-2025,{k},{side}E,{mid}"),
    "OptionMetrics": chain(
        "exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility,forward_price",
        "20250620,{side},{k}000,{bid},{ask},{vol},5000",
    ),
    "a file for each side": {
        name: chain("expiration,strike,bid,ask", "2025-06-20,{k},{bid},{ask}", side)
        for name, side in (("calls.csv", "C"), ("puts.csv", "P"))
    },
    "symbols for words": chain("TTM (d),F0,K,\u03c3", "100,5000,{k},{vol}", "C"),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_gives_the_vols_that_made_it(name):
    check(read(CHAINS[name], vol_type="black"))


def test_with_a_forward_deribits_vols_are_read_and_not_its_prices_in_coins():
    content = chain("instrument_name,mark_iv,mark_price", "BTC-20JUN25-{k}-C,{vol:%},0.05", "C")
    with pytest.raises(InvalidInputError, match="Give `forward`"):
        read(content, vol_type="black")
    check(read(content, vol_type="black", forward=FORWARD))


def test_strikes_and_prices_in_different_units_are_warned_of():
    sheet = read(chain("exdate,cp_flag,strike_price,price", "20250620,{side},{k}000,{mid}"))
    assert "different units" in str(sheet.notices)


def test_a_forward_settles_prices_that_are_off_parity():
    content = b"expiry,strike,call,put\n1,90,14,2\n1,100,12,5\n1,110,2,11"
    with pytest.raises(InvalidInputError, match="Give `forward`"):
        read(content)
    assert read(content, forward=102).smiles[0].forward == 102


def test_a_matrix_for_each_offset_makes_smiles():
    held = {"-50bp": "98bp", "+50bp": "99bp", "ATM": "96bp", "Forwards": "3%"}
    files = {f"{name}.csv": f"Expiry,5Y\n1Y,{cell}".encode() for name, cell in held.items()}
    blocks = "\n".join(f"{name}\nExpiry,5Y\n1Y,{cell}\n" for name, cell in held.items()).encode()
    for content in (files, blocks):
        (smile,) = read(content, vol_type="normal").smiles
        assert (smile.forward, smile.strike_offsets) == (0.03, [-0.005, 0.005, 0])
        assert smile.vols == [0.0098, 0.0099, 0.0096]


@pytest.mark.parametrize(
    "table",
    ["Maturity,ATM strike,2.00,4.00\n1Y,3.00,98,99", "Expiry,STK,2%,4%\n1Y,3%,98,99"],
)
def test_caps_by_strike(table):
    (smile,) = read(f"Cap normal vols (bp)\n{table}".encode()).smiles
    assert (smile.forward, smile.strikes, smile.vols) == (0.03, [0.02, 0.04], [0.0098, 0.0099])


@pytest.mark.parametrize("heading", ["nvol_bp", "BPVol", "sigma_N (bp)"])
def test_short_names_of_normal_vols(heading):
    (smile,) = read(f"expiry,fwd,strike,{heading}\n1Y,3%,3%,96".encode()).smiles
    assert (smile.vol_type, smile.vols) == ("normal", [0.0096])


def test_vols_for_a_day_are_not_taken_for_a_years():
    with pytest.raises(InvalidInputError, match="for a day"):
        read(b"expiry,fwd,strike,Normal vol (bp/day)\n1Y,3%,3%,6.1")
    assert "a day" in str(read(b"Normal vols, bp/day\nexpiry,fwd,ATM\n1Y,3%,6.1").notices)


def test_a_whole_smile_with_no_tenor_does_not_take_the_one_above():
    content = b"expiry,tenor,forward,ATM\n1Y,5Y,3%,96bp\n2Y,,3%,96bp"
    assert [smile.label for smile in read(content, vol_type="normal").smiles] == ["1Yx5Y", "2Y"]
