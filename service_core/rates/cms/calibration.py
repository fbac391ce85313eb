"""One fit to swaptions and CMS spreads: the global method of Le Floc'h (2020), section 5.7."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from service_core.checks import instance, read_only, real, settle, whole
from service_core.collocation import Calibration, CollocationSmile
from service_core.errors import (
    InvalidInputError,
    Notice,
    fields_of,
    listing,
    require_positive,
)
from service_core.market.dates import is_after
from service_core.market.quotes import Fit
from service_core.numerics.jit import Floats
from service_core.numerics.least_squares import Constraints, minimise
from service_core.numerics.slices import checkpoint
from service_core.printing import brief
from service_core.rates.cms.convexity import Swap

_NOTABLE_MISS = 1e-4
_MOST_STEPS = 500
MOST_SMILES = 20  # The joint Jacobian is dense, so more would be slow.


class Coupon(NamedTuple):
    """A CMS coupon. It fixes in `fixing` years, and its forward swap rate is a decimal."""

    fixing: float
    forward: float
    discount_factor: float  # to its payment


class SpreadQuote(NamedTuple):
    """The decimal spread over the floating rate at which a swap of the first `coupons` is fair."""

    coupons: int
    spread: float


@brief
class JointFit(NamedTuple):
    """A fit for each smile, with the convexity adjustments and fitted spreads, as decimals."""

    fits: tuple[Fit[CollocationSmile], ...]
    adjustments: Floats  # at each smile's expiry
    spreads: Floats

    @property
    def nbytes(self) -> int:
        return sum(fit.nbytes for fit in self.fits)


@brief
@dataclass(frozen=True)
class JointCalibration:
    """One fit to swaption smiles, by rising expiry, and to CMS spreads on the same swap rate.

    The swaps start today, and each coupon accrues over the swap's `payment_delay`.

    An error in a spread counts as `spread_weight` times as much error in a vol.
    `coupons` and `spreads` may be any rows of numbers, such as those of an array.
    """

    smiles: Sequence[Calibration]
    swap: Swap
    coupons: Sequence[Coupon]
    spreads: Sequence[SpreadQuote]
    spread_weight: float = 1.0

    def __post_init__(self) -> None:
        spreads = _rows(self.spreads, SpreadQuote._fields, "spreads")
        settle(
            self,
            smiles=tuple(self.smiles),
            coupons=tuple(map(Coupon._make, _rows(self.coupons, Coupon._fields, "coupons"))),
            spreads=tuple(
                SpreadQuote(whole(count, f"spreads.{i}.coupons", 1), spread)
                for i, (count, spread) in enumerate(spreads)
            ),
            spread_weight=real(self.spread_weight, "spread_weight"),
        )
        instance(self.swap, Swap, "swap")
        for i, smile in enumerate(self.smiles):
            instance(smile, Calibration, f"smiles.{i}")
        require_positive("payment_delay", self.swap.payment_delay)
        require_positive("spread_weight", self.spread_weight)
        expiries = self._expiries
        if not (0 < len(self.smiles) <= MOST_SMILES and (np.diff(expiries) > 0.0).all()):
            message = (
                f"Give 1 to {MOST_SMILES}, by rising expiry. These have {listing(expiries[1:])}."
            )
            raise InvalidInputError.at("smiles", message)
        for i, (fixing, _, discount_factor) in enumerate(self.coupons):
            require_positive(f"coupons.{i}.discount_factor", discount_factor)
            if not fixing >= 0.0 or is_after(fixing, expiries[-1]):
                message = f"{fixing:g} must be from 0 to the last smile's expiry, {expiries[-1]:g}."
                raise InvalidInputError.at(f"coupons.{i}.fixing", message)
        for i, (count, _) in enumerate(self.spreads):
            if count > len(self.coupons):
                message = f"{count} must be from 1 to the {len(self.coupons)} coupons given."
                raise InvalidInputError.at(f"spreads.{i}.coupons", message)

    @property
    def key(self) -> "JointCalibration":
        return self

    @property
    def work(self) -> float:
        """The joint search starts from the single fits, and its steps grow with their number."""
        return (1.25 + len(self.smiles) / 20.0) * sum(smile.work for smile in self.smiles)

    @property
    def _expiries(self) -> Floats:
        return np.array([0.0, *(smile.quotes.expiry for smile in self.smiles)])

    def spread_terms(self) -> tuple[Floats, Floats]:
        """The constant and the matrix that give the fair spreads (5.31) from the adjustments.

        A cubic spline interpolates the adjustments from the smiles' expiries to the fixings.
        """
        from scipy.interpolate import CubicSpline  # At the top, it would slow every start by 10%.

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
        """Each smile is fitted alone, and then all are moved together."""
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
            trials = []
            for objective, part in zip(objectives, np.split(x, cuts), strict=True):
                checkpoint()
                trials.append(objective.trial(part))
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
        fits = tuple(smile.fit(objective, part, converged) for smile, objective, part in parts)
        adjustments = factors * [fit.smile.expectation(2) for fit in fits]
        return JointFit(fits, read_only(adjustments), read_only(base + weights @ adjustments))

    def spread_notices(self, fit: JointFit) -> list[Notice]:
        miss = float(np.abs(fit.spreads - [spread for _, spread in self.spreads]).max())
        if miss <= _NOTABLE_MISS:
            return []
        message = (
            f"A CMS spread is missed by {1e4 * miss:.3g} bp. Check that spreads are decimals. A "
            "larger `spread_weight` fits them more closely, at the swaptions' cost."
        )
        return [Notice("poor_fit", message)]


def _rows(rows: Iterable[Any], names: tuple[str, ...], field: str) -> list[list[float]]:
    """Check that there is at least one row, and that each has a number for each name."""
    checked = []
    for i, row in enumerate(rows):
        if not hasattr(row, "__len__") or len(row) != len(names):
            raise InvalidInputError.at(f"{field}.{i}", f"Give {', '.join(names)}, in that order.")
        checked.append([real(x, f"{field}.{i}.{name}") for name, x in zip(names, row, strict=True)])
    if not checked:
        raise InvalidInputError.at(field, "Give at least one.")
    return checked
