"""A cap is at the money at the forward swap rate of its caplets. A file often omits that strike."""

from collections.abc import Sequence

import numpy as np

from service_core.market.sheets import SheetSmile
from service_core.rates.caplets.calibration import Rate, rate_of
from service_core.rates.caplets.quotes import Accrual, CapQuotes
from service_core.rates.caplets.schedule import caplet_counts, live_periods

_SAME_STRIKE = 1e-6


def cap_as_quoted(smile: SheetSmile) -> CapQuotes:
    """Offsets with no forward stay offsets, until `at_absolute_strikes` places them."""
    strikes = smile.strike_offsets if _is_relative(smile) else smile.absolute_strikes()
    return CapQuotes(smile.expiry, strikes or [], smile.vols)


def at_absolute_strikes(
    smiles: Sequence[SheetSmile],
    caps: Sequence[CapQuotes],
    periods: Sequence[Accrual],
    rate: str | None,
) -> list[CapQuotes]:
    """Place the quotes that are relative to the money, and add them to their maturity's others."""
    relative = [cap for smile, cap in zip(smiles, caps, strict=True) if _is_relative(smile)]
    placed = [cap for smile, cap in zip(smiles, caps, strict=True) if not _is_relative(smile)]
    if not relative:
        return placed
    is_term = rate_of(periods, rate) is Rate.TERM
    places = {cap.maturity: index for index, cap in enumerate(placed)}
    caplets = list(live_periods(periods, is_term).values())
    counts = caplet_counts(periods, [cap.maturity for cap in relative], is_term)
    for cap, count in zip(relative, counts, strict=True):
        annuities = [period.accrual * period.discount_factor for period in caplets[:count]]
        atm = float(np.average([period.forward for period in caplets[:count]], weights=annuities))
        cap = CapQuotes(cap.maturity, [atm + offset for offset in cap.strikes], cap.vols)
        if cap.maturity in places:
            placed[places[cap.maturity]] = _merged(placed[places[cap.maturity]], cap)
        else:
            placed.append(cap)
    return placed


def _is_relative(smile: SheetSmile) -> bool:
    return smile.strikes is None and smile.forward is None


def _merged(own: CapQuotes, more: CapQuotes) -> CapQuotes:
    """A strike's own quote is kept, if the ATM strike falls on it."""
    quotes = dict(zip(own.strikes, own.vols, strict=True))
    for strike, vol in zip(more.strikes, more.vols, strict=True):
        strike = next((k for k in own.strikes if abs(k - strike) < _SAME_STRIKE), strike)
        quotes[strike] = quotes.get(strike) or vol
    return CapQuotes(own.maturity, list(quotes), list(quotes.values()))
