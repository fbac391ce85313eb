"""Every route family. Importing a module of routes adds them to its family."""

import app.sabr.routes  # first, since routes are matched in order

# isort: split
import app.black_scholes.routes
import app.collocation.calibration
import app.collocation.routes
import app.collocation.variance
import app.heston.calibration
import app.heston.clv
import app.heston.routes
import app.rates.cap
import app.rates.cms
import app.sabr.calibration
import app.sheets.routes  # noqa: F401
from app.black_scholes.family import black_scholes
from app.collocation.family import collocation
from app.heston.family import heston
from app.sabr.family import sabr

# /ready waits for the first.
FAMILIES = (sabr, collocation, black_scholes, heston)
