"""The door to calibration, conversion from Hagan's formula, and a fit's sensitivity to quotes."""

from service_core.sabr.calibration.fit import (
    Calibration,
    SabrFit,
    calibrate,
    calibrate_many,
    calibration,
    default_fixed,
    shared_fixed,
    solve_calibrations,
)
from service_core.sabr.calibration.multistart import MOST_RHO, MOST_VOL_OF_VOL, PARAMETERS
from service_core.sabr.calibration.sensitivity import (
    STENCIL_SOLVES,
    FitSensitivity,
    fit_sensitivity,
)
from service_core.sabr.hagan.conversion import (
    Conversion,
    Formula,
    FormulaModel,
    convert,
    convert_many,
    converting,
)
