"""One fit to swaptions and CMS spreads: the global method of Le Floc'h (2020), section 5.7."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from service_core.collocation.calibration import Calibration
from service_core.collocation.smile import CollocationSmile
from service_core.errors import (
    InvalidInputError,
    Notice,
    fields_of,
    listing,
    require_positive,
)
from service_core.market.quotes import Fit
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Constraints, minimise
from service_core.rates.cms import Swap

_NOTABLE_MISS = 1e-4
_MOST_STEPS = 500
_MOST_SMILES = 20  # the joint Jacobian is dense


class Coupon(NamedTuple):
    fixing: float
    forward: float
    discount_factor: float  # to its payment


class SpreadQuote(NamedTuple):
    coupons: int
    spread: float


class JointFit(NamedTuple):
    fits: list[Fit[CollocationSmile]]
    adjustments: Floats  # at each smile's expiry
    spreads: Floats

    @property
    def nbytes(self) -> int:
        return sum(fit.nbytes for fit in self.fits)


@dataclass(frozen=True)
class JointCalibration:
    """The swaps start today, and each coupon accrues over the swap's `payment_delay`.

    An error in a spread counts as `spread_weight` times as much error in a vol.
    """

    smiles: tuple[Calibration, ...]
    swap: Swap
    coupons: tuple[Coupon, ...]
    spreads: tuple[SpreadQuote, ...]
    spread_weight: float = 1.0

    def __post_init__(self) -> None:
        require_positive("payment_delay", self.swap.payment_delay)
        require_positive("spread_weight", self.spread_weight)
        expiries = self._expiries
        if not (0 < len(self.smiles) <= _MOST_SMILES and (np.diff(expiries) > 0.0).all()):
            message = (
                f"Give 1 to {_MOST_SMILES}, by rising expiry. These have {listing(expiries[1:])}."
            )
            raise InvalidInputError.at("smiles", message)
        for i, (fixing, _, discount_factor) in enumerate(self.coupons):
            require_positive(f"coupons.{i}.discount_factor", discount_factor)
            if not 0.0 <= fixing <= expiries[-1]:
                message = f"{fixing:g} must be from 0 to the last smile's expiry, {expiries[-1]:g}."
                raise InvalidInputError.at(f"coupons.{i}.fixing", message)
        for i, (count, _) in enumerate(self.spreads):
            if not 0 < count <= len(self.coupons):
                message = f"{count} must be from 1 to the {len(self.coupons)} coupons given."
                raise InvalidInputError.at(f"spreads.{i}.coupons", message)

    @property
    def key(self) -> "JointCalibration":
        return self

    @property
    def work(self) -> float:
        return (2.0 + len(self.smiles) / 4.0) * sum(smile.work for smile in self.smiles)

    @property
    def _expiries(self) -> Floats:
        return np.array([0.0, *(smile.quotes.expiry for smile in self.smiles)])

    def spread_terms(self) -> tuple[Floats, Floats]:
        """(5.31) is linear in the adjustments, which a cubic spline carries to the fixings."""
        from scipy.interpolate import CubicSpline  # here, since it takes a tenth of a start's time

        fixings, forwards, discounts = np.array(self.coupons).T
        last = np.array([count for count, _ in self.spreads]) - 1
        basis = CubicSpline(self._expiries, np.eye(len(self.smiles) + 1)[:, 1:], bc_type="natural")
        annuities = np.cumsum(discounts)[last]
        floating = (1.0 - discounts[last]) / self.swap.payment_delay
        weights = np.cumsum(discounts[:, np.newaxis] * basis(fixings), axis=0)[last]
        return (np.cumsum(discounts * forwards)[last] - floating) / annuities, weights / annuities[
            :, np.newaxis
        ]

    def solve(self) -> JointFit:
        objectives, starts = [], []
        for i, smile in enumerate(self.smiles):
            with fields_of(f"smiles.{i}"):
                objective, found = smile.search()
            objectives.append(objective)
            starts.append(found.x)
        factors = np.array(
            [self.swap.adjustment_per_variance(s.quotes.forward) for s in self.smiles]
        )
        base, weights = self.spread_terms()
        wanted = np.array([spread for _, spread in self.spreads]) - base
        cuts, pull = (
            np.cumsum([start.size for start in starts])[:-1],
            self.spread_weight * weights * factors,
        )

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            trials = [o.trial(part) for o, part in zip(objectives, np.split(x, cuts), strict=True)]
            errors, jacobians, variances, gradients = zip(*trials, strict=True)
            return (
                np.concatenate((*errors, pull @ np.array(variances) - self.spread_weight * wanted)),
                np.vstack((block_diag(*jacobians), pull @ block_diag(*gradients))),
            )

        rows, least = zip(*(objective.family.within for objective in objectives), strict=True)
        within = Constraints(block_diag(*rows), np.concatenate(least))
        noise = 1e-9 * min(smile.vol_level for smile in self.smiles)
        with np.errstate(all="ignore"):
            x, _, converged = minimise(
                evaluate, np.concatenate(starts), within, 1e-7, noise, _MOST_STEPS
            )
        parts = zip(self.smiles, objectives, np.split(x, cuts), strict=True)
        fits = [smile.fit(objective, part, converged) for smile, objective, part in parts]
        adjustments = factors * [fit.smile.expectation(2) for fit in fits]
        return JointFit(fits, adjustments, base + weights @ adjustments)

    def spread_notices(self, fit: JointFit) -> list[Notice]:
        miss = float(np.abs(fit.spreads - [spread for _, spread in self.spreads]).max())
        if miss <= _NOTABLE_MISS:
            return []
        message = (
            f"A CMS spread is missed by {1e4 * miss:.3g} bp. Check that spreads are decimals. A "
            "larger `spread_weight` fits them more closely, at the swaptions' cost."
        )
        return [Notice("poor_fit", message)]
