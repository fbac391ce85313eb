"""What a rates desk builds on smiles. Each part imports only the parts below it in this list:

    risk                  a book's value, its risk by labelled quote, scenarios, and P&L explain
    products              trades resolved against a market, and a file for each kind of trade
    market                a cube and its curve, as one value
    cube, caplets, cms    what is fitted to swaptions and to caps, and what needs a whole density
    curves                discounting, forwards and annuities
    dates                 calendars, schedules, and each index's conventions

>>> from service_core import Sabr, solve
>>> smile = solve(Sabr(alpha=0.2, beta=1, rho=0, nu=0, forward=0.03, expiry=10))
>>> found = cms_rate(smile, Swap(fixed_periods=10, payment_delay=0.25))
>>> round(1e4 * found.adjustment, 1)  # in basis points
21.5
"""

from service_core.rates.caplets.calibration import calibrate_caps
from service_core.rates.caplets.dated import DatedAccrual, dated_periods
from service_core.rates.caplets.of_sheet import caps_in
from service_core.rates.caplets.pricing import CapValue, Period, flat_normal_vol, price_cap
from service_core.rates.caplets.quotes import Accrual, CapQuotes, even_periods
from service_core.rates.caplets.stripping import CapFit, FittedCap, StrippedPeriod
from service_core.rates.cms.calibration import Coupon, JointCalibration, JointFit, SpreadQuote
from service_core.rates.cms.convexity import CmsRate, Swap, cms_rate
from service_core.rates.cms.options import (
    CashSwaptions,
    CmsOptions,
    cash_swaptions,
    cms_options,
)
from service_core.rates.cms.spread import CmsLeg, SpreadOptions, cms_spread_options
from service_core.rates.cube.calibration import (
    CubeFit,
    SwaptionQuotes,
    calibrate_cube,
    calibrate_cube_sheet,
)
from service_core.rates.cube.cube import Cube, CubeSmile
from service_core.rates.cube.nodes import CubeNode, EmptyNode
from service_core.rates.curves.dated import DatedCurve
from service_core.rates.curves.discount import Curve
from service_core.rates.curves.pillar_rates import CurveRates, curve_rates
from service_core.rates.dates.indices import Index, indices
from service_core.rates.market import Market
from service_core.rates.products.columns import Failure
from service_core.rates.products.swap_details import SwapDetails, swap_details
from service_core.rates.products.trades import Trades
from service_core.rates.risk.book import book_risk, price_book
from service_core.rates.risk.explain import Explanation, PnlParts, explain_pnl
from service_core.rates.risk.results import BookRisk, BookValue, Ladder, TradeGreeks
from service_core.rates.risk.scenarios import ScenarioResults, run_scenarios, value_at_risk
from service_core.rates.risk.shifts import Scenarios

__all__ = [
    "Accrual",
    "BookRisk",
    "BookValue",
    "CapFit",
    "CapQuotes",
    "CapValue",
    "CashSwaptions",
    "CmsLeg",
    "CmsOptions",
    "CmsRate",
    "Coupon",
    "Cube",
    "CubeFit",
    "CubeNode",
    "CubeSmile",
    "Curve",
    "CurveRates",
    "DatedAccrual",
    "DatedCurve",
    "EmptyNode",
    "Explanation",
    "Failure",
    "FittedCap",
    "Index",
    "JointCalibration",
    "JointFit",
    "Ladder",
    "Market",
    "Period",
    "PnlParts",
    "ScenarioResults",
    "Scenarios",
    "SpreadOptions",
    "SpreadQuote",
    "StrippedPeriod",
    "Swap",
    "SwapDetails",
    "SwaptionQuotes",
    "TradeGreeks",
    "Trades",
    "book_risk",
    "calibrate_caps",
    "calibrate_cube",
    "calibrate_cube_sheet",
    "caps_in",
    "cash_swaptions",
    "cms_options",
    "cms_rate",
    "cms_spread_options",
    "curve_rates",
    "dated_periods",
    "even_periods",
    "explain_pnl",
    "flat_normal_vol",
    "indices",
    "price_book",
    "price_cap",
    "run_scenarios",
    "swap_details",
    "value_at_risk",
]
