"""Every route family. Importing a module of routes adds them to its family."""

import app.sabr.routes  # first, since routes are matched in order

# isort: split
import app.sabr.calibration
import app.sabr.cap
import app.sheets.routes  # noqa: F401
from app.sabr.family import sabr

# /ready waits for the first.
FAMILIES = (sabr,)
