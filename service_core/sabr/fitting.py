"""What other packages import to fit SABR, convert from Hagan's formula, or differentiate a fit."""

from service_core.sabr.calibration.atm_only import fit_atm_only
from service_core.sabr.calibration.bounds import MOST_RHO, MOST_TOTAL_NU
from service_core.sabr.calibration.fit import (
    Calibration,
    calibration,
    default_fixed,
    shared_fixed,
    solve_calibrations,
)
from service_core.sabr.calibration.multistart import PARAMETERS
from service_core.sabr.calibration.refit import Refit
from service_core.sabr.calibration.sensitivity import (
    STENCIL_SOLVES,
    FitSensitivity,
    fit_sensitivity,
)
from service_core.sabr.hagan.conversion import Formula, FormulaModel, converting
