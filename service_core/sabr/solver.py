"""What other packages import to solve one smile, match its at-the-money vol and get its Greeks."""

from service_core.sabr.atm.problem import AtTheMoney, at_the_money, solve_at_the_money, solve_smiles
from service_core.sabr.greeks.bumped import D_BETA, GAMMA, SOLVES, Greeks, digital_gamma_work
from service_core.sabr.greeks.of_smiles import Options, greek_tables, greeks
from service_core.sabr.in_arrears import Arrears
from service_core.sabr.input_notices import absorbed_notice, unit_notices
from service_core.sabr.pde.plan import DEFAULT_NUMERICS, GridKind, Method, Numerics, Plan, make_plan
from service_core.sabr.pde.smiles import SabrSmile
from service_core.sabr.problem import Problem, solve, solve_many

USUAL_WORK = 4500.0  # A typical smile costs about this much, in the unit of `Plan.work`.
FREE_WORK = 30_000.0  # A free boundary with a beta above 0 needs a finer grid.
