"""Each piece of advice that a fit gives is followed here, and has to cure what it was given for."""

import json
import re

import pytest

from tests.support import codes

SABR, COLLOCATION = "/calibrate", "/collocation/calibrate"
OFFSETS = [-0.02, -0.01, -0.005, 0, 0.005, 0.01, 0.02]
VOLS = [0.00812, 0.00782, 0.00783, 0.008, 0.00832, 0.00877, 0.00989]
NORMAL = dict(forward=0.034, expiry=2, strike_offsets=OFFSETS, vols=VOLS, vol_type="normal")
NARROW = NORMAL | dict(strike_offsets=[-0.001, 0, 0.001], vols=[0.008] * 3)
BLACK = dict(forward=0.01, expiry=1, strikes=[0.005, 0.01, 0.02], vol_type="black")
SHIFTED = BLACK | dict(strikes=[-0.0195, -0.01, 0, 0.01, 0.02], shift=0.02)
PRICED = dict(
    forward=0.002, expiry=5, strikes=[0.001, 0.002, 0.003], prices=[0.0076, 0.0071, 0.0066]
)
ABOUT_THE_FLOOR = {"shift_too_small", "quote_near_floor"}


@pytest.fixture
def said(client):
    """The messages of the errors by field, or else of the warnings by code."""

    def said(path, body):
        answer = client.post(path, json=body).json()
        entries = answer["errors"] if "errors" in answer else answer["warnings"]
        return {entry.get("field") or entry["code"]: entry["message"] for entry in entries}

    return said


@pytest.mark.parametrize(
    ("path", "body", "complaint"),
    [
        (SABR, NORMAL | dict(forward=-0.002), "forward"),
        (SABR, NORMAL | dict(forward=0.01), "shift"),
        (SABR, NORMAL | dict(forward=-0.01, expiry=0.01, shift=0.02), "shift"),
        (SABR, NARROW | dict(forward=0.002), "vols"),
        (SABR, NORMAL | dict(forward=0.022, expiry=10), "shift_too_small"),
        (SABR, PRICED, "prices.0"),
        (COLLOCATION, PRICED, "prices.0"),
        (COLLOCATION, NORMAL | dict(forward=0.01), "shift"),
        (COLLOCATION, NARROW | dict(forward=0.002), "shift"),
    ],
)
def test_both_shifts_on_offer_work(path, body, complaint, said, post):
    message = said(path, body)[complaint]
    least = float(re.search(r"at least ([\d.]*\d)", message)[1])
    assert "shift_too_small" not in codes(post(path, **body | dict(shift=least)))
    fit = post(path, **body | dict(shift="auto"))
    assert not ABOUT_THE_FLOOR & set(codes(fit))
    shift = (fit.get("sabr") or fit["collocation"])["shift"]
    assert f'`shift: "auto"`, which is {shift:g} here' in message


@pytest.mark.parametrize(
    ("path", "body", "complaint", "words", "cure"),
    [
        (SABR, NORMAL | dict(forward=-0.002), "forward", "boundary: free", dict(boundary="free")),
        (
            SABR,
            NORMAL | dict(forward=0.019, expiry=0.25),
            "shift",
            "Leave them out",
            dict(strike_offsets=OFFSETS[1:], vols=VOLS[1:]),
        ),
        (
            SABR,
            NORMAL | dict(forward=0.0206, expiry=0.5),
            "quote_near_floor",
            "Leave them out",
            dict(vols=[None, *VOLS[1:]]),
        ),
        (
            SABR,
            NORMAL | dict(forward=0.0206, expiry=0.5),
            "quote_near_floor",
            '"auto"',
            dict(shift="auto"),
        ),
        (
            SABR,
            NORMAL | dict(vols=[0, *VOLS[1:]]),
            "vols.0",
            "give null",
            dict(vols=[None, *VOLS[1:]]),
        ),
        (SABR, NARROW | dict(vols=[80] * 3), "vols", "in basis points 0.008", NARROW),
        (SABR, NORMAL | dict(vol_type="black"), "suspicious_units", "`vol_type`", NORMAL),
        (
            SABR,
            NORMAL | dict(vol_type="black", forward=0.01),
            "quote_shift",
            "vol_type: normal",
            dict(vol_type="normal", shift="auto"),
        ),
        (
            SABR,
            BLACK | dict(strikes=[0, 0.01, 0.02], vols=[0.24, 0.2, 0.19], shift="auto"),
            "quote_shift",
            "as `quote_shift`",
            dict(quote_shift=0.03),
        ),
        (
            SABR,
            NORMAL | dict(strike_offsets=OFFSETS[1:-1], vols=VOLS[1:-1], fixed={}),
            "beta_undetermined",
            "`fixed`",
            dict(fixed=dict(beta=0.5)),
        ),
        (
            SABR,
            NORMAL | dict(match_atm=True, fixed=dict(alpha=0.04)),
            "match_atm",
            "cannot be `fixed`",
            dict(fixed=None),
        ),
        (COLLOCATION, NORMAL | dict(forward=0.01), "shift", "`bspline`", dict(kind="bspline")),
        (
            COLLOCATION,
            NORMAL | dict(forward=0.01),
            "shift",
            "`polynomial`",
            dict(kind="polynomial"),
        ),
        (COLLOCATION, NARROW | dict(forward=0.002), "shift", "`bspline`", dict(kind="bspline")),
        (
            COLLOCATION,
            BLACK | dict(vols=[0.9, 0.7, 0.6], kind="bspline"),
            "negative_levels",
            "`exp_bspline`",
            dict(kind="exp_bspline"),
        ),
    ],
)
def test_the_cure_leaves_nothing_to_say(path, body, complaint, words, cure, said):
    assert words in said(path, body)[complaint]
    assert said(path, body | cure) == {}


@pytest.mark.parametrize("path", [SABR, COLLOCATION])
def test_unshifted_black_vols_are_not_blamed_on_their_units(path, said, post):
    body = BLACK | dict(vols=[1.25, 1.1, 1.0], shift=0.03)
    message = said(path, body)["suspicious_units"]
    assert "`quote_shift=0`" in message
    assert "percent" not in message
    for cure in (dict(quote_shift=0), dict(shift="auto")):
        assert not {"suspicious_units", "poor_fit"} & {*codes(post(path, **body | cure))}


def test_a_collocation_that_ends_under_the_quotes_floor_is_told_the_shift(said):
    body = BLACK | dict(vols=[0.9, 0.7, 0.6], shift=0.03, quote_shift=0)
    assert said(COLLOCATION, body)["negative_levels"].endswith("a `shift` of 0.")
    assert said(COLLOCATION, body | dict(shift=0)) == {}


def test_unshifted_black_vols_are_not_only_told_to_shift_further(said):
    body = BLACK | dict(forward=0.005, expiry=5, strikes=[0.0025, 0.005, 0.01], shift=0.03)
    body["vols"] = [1.3, 0.9, 0.8]
    assert "`quote_shift=0`" in said(SABR, body)["shift_too_small"]
    assert "shift_too_small" not in said(SABR, body | dict(quote_shift=0))


def test_black_vols_in_percent_are_not_blamed_on_the_shift(said):
    message = said(SABR, BLACK | dict(vols=[35, 30, 28], shift=0.03))["vols"]
    assert "in percent is 0.3" in message
    assert "quote_shift=0`" not in message


def test_a_new_shift_comes_with_the_quote_shift_that_keeps_the_quotes(said, post):
    body = SHIFTED | dict(vols=[1.3, 0.42, 0.31, 0.27, 0.25])
    for code in ABOUT_THE_FLOOR:
        assert "`quote_shift=0.02`" in said(SABR, body)[code]
    cured = post(SABR, **body | dict(shift="auto", quote_shift=0.02))
    assert not ABOUT_THE_FLOOR & set(codes(cured))


def test_a_poor_fit_that_the_floor_causes_is_not_blamed_on_units(said):
    body = NORMAL | dict(forward=0.0201, expiry=10)
    assert said(SABR, body)["poor_fit"].endswith("See `shift_too_small`.")
    assert "poor_fit" not in said(SABR, body | dict(shift="auto"))


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("settings", [{}, dict(fixed={}), dict(boundary="free")])
def test_too_few_quotes_are_told_what_to_hold(count, settings, said, post):
    body = NORMAL | settings | dict(strike_offsets=OFFSETS[3:][:count], vols=VOLS[3:][:count])
    fixed = json.loads(re.search(r"`(\{.*\})`", said(SABR, body)["vols"])[1])
    assert post(SABR, **body | dict(fixed=fixed))["max_error"] < 1e-8


@pytest.mark.parametrize("shift", ["3%", "automatic", True, [0.03], 1e99])
def test_a_bad_shift_gets_one_message(shift, said):
    (message,) = said(SABR, NORMAL | dict(shift=shift)).values()
    assert message.endswith('must be a plain decimal (0.03 is 3%) or "auto".')
