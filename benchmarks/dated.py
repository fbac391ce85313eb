"""Dated trades beside undated ones, the ladder's cost, and a bootstrap beside QuantLib's."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import dated_peers, peers
from benchmarks.book import BOOKS, fit_cube, random_book, smile_fields
from benchmarks.cubes import whole_cubes
from benchmarks.measure import duration, peak_bytes, race, table
from service_core.rates import Curve, DatedCurve, Market, Trades, book_risk, price_book

TENORS = [
    *("1W", "2W", "1M", "2M", "3M", "4M", "5M", "6M", "9M", "1Y", "18M"),
    *(f"{years}Y" for years in (*range(2, 13), 15, 20, 25, 30, 35, 40, 50, 60)),
]
RATES = (0.037 + 0.015 * np.exp(-np.arange(30) / 8)).tolist()


def sofr_curve() -> DatedCurve:
    return DatedCurve("USD-SOFR", peers.TODAY.ISO(), TENORS, RATES)


def dated_trades(market: Market, count: int) -> Trades:
    """With their dates as lists of text, as a request has them."""
    book = random_book(count)
    value = price_book(market, Trades(book["expiry"], book["tenor"].round(), book["strike"]))
    expiries, ends = (
        np.array(dates, str).tolist() for dates in (value.expiry_dates, value.end_dates)
    )
    return Trades(strike=book["strike"], expiry_date=expiries, end_date=ends)


def dates_and_ladders() -> None:
    cube = fit_cube(list(smile_fields(list(dict(whole_cubes()).values())[-1].nodes)))
    sofr, book = sofr_curve(), BOOKS["trades"]
    discount = {"tenors": TENORS, "par_rates": RATES}
    euribor = DatedCurve(
        "EUR-EURIBOR-3M", sofr.valuation_date, TENORS[9:], RATES[9:], discount=discount
    )
    plain = Market(cube, Curve([0, 70], [1, np.exp(-70 * 0.038)]))
    undated, rows = Trades(book["expiry"], book["tenor"].round(), book["strike"]), []
    for curve in (sofr, euribor):
        market = Market(cube, curve)
        few, many = dated_trades(market, 10_000), dated_trades(market, 100_000)
        value = price_book(market, few)
        own = replace(undated, forward=value.forwards, annuity=value.annuities)
        price, more = partial(price_book, market, few), partial(price_book, market, many)
        times = race(
            {
                "undated": partial(price_book, plain, undated),
                "dated": price,
                "more": more,
                "no ladder": partial(book_risk, cube, own),
                "own prices": partial(price_book, cube, own),
                "ladder": partial(book_risk, market, few),
            },
            5,
        )
        without = times["no ladder"] + times["dated"] - times["own prices"]
        ratios = (
            times["dated"] / times["undated"],
            times["ladder"] / without,
            times["more"] / times["dated"],
            peak_bytes(more) / peak_bytes(price),
        )
        rows.append((curve.index, duration(times["dated"]), *(f"{ratio:.2f}" for ratio in ratios)))
    header = (
        "Over undated",
        "Risk with ladders, over without",
        "Ten times the trades",
        "In memory",
    )
    table("10,000 trades by date", ("Index", "Time", *header), rows)
    times = race({"theirs": dated_peers.sofr_bootstrap(TENORS, RATES), "ours": sofr_curve})
    row = duration(times["theirs"]), f"{times['ours'] / times['theirs']:.2f}"
    table("A curve from 30 par rates", ("QuantLib", "Ours, times as long"), [row])
