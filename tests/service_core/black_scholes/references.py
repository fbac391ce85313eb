"""Prices that share no code with the solver: closed forms, quadrature and QuantLib."""

import mpmath as mp
import numpy as np
import QuantLib as ql
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from benchmarks import peers


def european(kind, spot, strike, expiry, rate, paid, vol):
    forward, deviation = spot * np.exp((rate - paid) * expiry), vol * expiry**0.5
    sign, d = (1 if "call" in kind else -1), np.log(forward / strike) / deviation - deviation / 2
    cash, shares = ndtr(sign * d), ndtr(sign * (d + deviation))
    value = cash if "digital" in kind else sign * (forward * shares - strike * cash)
    return np.exp(-rate * expiry) * value


def one_touch(spot, strike, expiry, rate, paid, vol):
    """Reiner and Rubinstein (1991). At negative rates the root can be imaginary."""
    mu, deviation = (rate - paid) / vol**2 - 0.5, vol * expiry**0.5
    root, distance = np.sqrt(complex(mu**2 + 2 * rate / vol**2)), np.log(strike / spot)
    return sum(
        np.exp((mu + r) * distance + log_ndtr(-np.sign(distance) * d))
        for r in (root, -root)
        for d in [distance / deviation + r * deviation]
    ).real


def american(kind, spot, strike, days, rate, paid, vol):
    """Exact past the perpetual boundary (McKean 1965), where QuantLib can be 1e-4 off."""
    sign, mu = (1 if kind == "call" else -1), (rate - paid) / vol**2 - 0.5
    power = -mu + sign * np.sqrt(mu**2 + 2 * rate / vol**2)
    if spot * (power - 1) > strike * power:
        return sign * (spot - strike)
    process = peers.black_scholes_process(spot, rate, paid, vol)
    engine = ql.QdFpAmericanEngine(process, ql.QdFpLegendreScheme(64, 24, 32, 256))
    return peers.american_price(engine, kind, strike, days)


def one_date(kind, spot, strike, expiry, rate, paid, vol, date, dividend, exercise):
    """One dividend, and on its date exercise `before_drop`, `after_drop` or (None) not at all."""

    def level(z):
        return spot * np.exp((rate - paid - vol**2 / 2) * date + vol * date**0.5 * z)

    def held_and_paid(z):
        after = np.maximum(level(z) - dividend, 1e-100)
        gain = ((level(z) if exercise == "before_drop" else after) - strike) * sign
        now = (gain > 0 if "digital" in kind else np.maximum(gain, 0)) * bool(exercise)
        return european(kind, after, strike, expiry - date, rate, paid, vol), now

    def gap(z):
        return np.subtract(*held_and_paid(z)) + 1e-12

    sign, scan = (1 if "call" in kind else -1), np.linspace(-9, 11, 401)
    kinks = [brentq(gap, *scan[i : i + 2]) for i in np.flatnonzero(np.diff(gap(scan) > 0))]
    total, _ = quad(
        lambda z: max(held_and_paid(z)) * np.exp(-z * z / 2),
        -9,
        11,
        points=[*kinks, *range(-4, 5)],
        limit=400,
        epsabs=1e-9,
    )
    return np.exp(-rate * date) * total / np.sqrt(2 * np.pi)


def asian_call(spot, strike, expiry, rate, paid, vol):
    """Geman and Yor's (1993) Laplace transform, inverted on Talbot's contour."""
    with mp.workdps(30):
        nu = 2 * mp.mpf(rate - paid) / vol**2 - 1
        time = mp.mpf(vol) ** 2 * expiry / 4
        q, shift = time * strike / spot, max(2 * nu + 2, 0)

        def transform(s):
            s += shift
            mu = mp.sqrt(2 * s + nu**2)
            a, b = (mu - nu) / 2 - 1, (mu + nu) / 2 + 2
            series = mp.hyp1f1(a, a + b, -1 / (2 * q))
            return (2 * q) ** -a * mp.gamma(b) / mp.gamma(a + b) * series / (s * (s - 2 - 2 * nu))

        degree = max(60, int(2 / q))  # the transform swings more as q falls
        value = mp.invertlaplace(transform, time, degree=degree) * mp.exp(shift * time)
        return float(mp.exp(-rate * expiry) * spot * value / time)
