"""Fitting a cube's nodes: whole smiles first, and then those that must borrow rho or nu."""

from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from service_core.errors import InvalidInputError, PricingError, attempt
from service_core.market.quotes import Fit, Quotes
from service_core.rates.cube.interpolation import Shapes
from service_core.rates.cube.nodes import NodeKind, atm_normal_vol, is_on_bound
from service_core.sabr.fitting import Calibration, calibration, fit_atm_only, solve_calibrations
from service_core.sabr.model import Boundary
from service_core.sabr.solver import (
    DEFAULT_NUMERICS,
    SabrSmile,
)

Outcome = Fit[SabrSmile] | PricingError
_Given = Mapping[int, Mapping[str, float]]  # by node, the parameters that its fit does not move


class QuotedNode(NamedTuple):
    tenor: float
    quotes: Quotes


def fit_nodes(
    nodes: Mapping[int, QuotedNode],
    failures: Mapping[int, Outcome],
    held: Mapping[str, float],
    shift: float,
    boundary: Boundary,
    match_atm: bool,
) -> dict[int, Outcome]:
    """The outcome of every node, with those that had already failed. One at least must succeed."""
    fitter, outcomes = NodeFitter(nodes, shift, boundary, match_atm), dict(failures)
    shape_held = held.keys() - {"beta"}
    kinds = {i: NodeKind.of(node.quotes, shape_held) for i, node in nodes.items()}
    for kind in NodeKind:
        if not (alike := [index for index in nodes if kinds[index] is kind]):
            continue
        borrowed = fitter.borrowed(alike, _shapes_so_far(nodes, outcomes))
        if kind is NodeKind.ONE_QUOTE and not borrowed and len(held) < 3:
            raise _nothing_fitted(outcomes)
        outcomes |= fitter.fit_kind(kind, alike, held, borrowed)
    if not any(isinstance(outcome, Fit) for outcome in outcomes.values()):
        raise _nothing_fitted(outcomes)
    return outcomes


def _shapes_so_far(
    nodes: Mapping[int, QuotedNode], outcomes: Mapping[int, Outcome]
) -> Shapes | None:
    if not (fits := {i: fit for i, fit in outcomes.items() if isinstance(fit, Fit)}):
        return None
    rows = np.array([fit.smile.model.row for fit in fits.values()])
    return Shapes(np.arange(len(fits)), rows, np.array([nodes[i].tenor for i in fits]))


class NodeFitter(NamedTuple):
    nodes: Mapping[int, QuotedNode]
    shift: float
    boundary: Boundary
    match_atm: bool

    def fit_kind(
        self, kind: NodeKind, nodes: list[int], held: Mapping[str, float], borrowed: _Given
    ) -> dict[int, Outcome]:
        if kind is NodeKind.ONE_QUOTE:
            return self.fit_alphas({i: {**borrowed.get(i, {}), **held} for i in nodes})
        return self.fit_pairs(held, borrowed) if borrowed else self.fit(dict.fromkeys(nodes, held))

    def borrowed(self, borrowers: list[int], shapes: Shapes | None) -> _Given:
        """Rho and nu at each of these nodes. It is empty if there is nothing to borrow from."""
        if shapes is None:
            return {}
        points = np.array([(self.nodes[i].quotes.expiry, self.nodes[i].tenor) for i in borrowers])
        rhos, nus = (column.tolist() for column in shapes.at(*points.T))
        found = zip(borrowers, rhos, nus, strict=True)
        return {index: {"rho": rho, "nu": nu} for index, rho, nu in found}

    def fit(self, given: _Given) -> dict[int, Outcome]:
        """Least squares. With `match_atm`, a node that has an at-the-money quote meets it."""

        def problem(index: int) -> Calibration:
            quotes = self.nodes[index].quotes
            is_exact = self.match_atm and quotes.atm >= 0
            return calibration(
                quotes, self.shift, self.boundary, given[index], is_exact, DEFAULT_NUMERICS
            )

        problems = {index: attempt(problem, index) for index in given}
        fits = iter(
            solve_calibrations([p for p in problems.values() if isinstance(p, Calibration)])
        )
        return {i: next(fits) if isinstance(p, Calibration) else p for i, p in problems.items()}

    def fit_pairs(self, held: Mapping[str, float], borrowed: _Given) -> dict[int, Outcome]:
        """Two quotes give the level and the skew. Once rho is on its bound, nu moves instead."""
        fits = self.fit({i: {**held, "nu": shape["nu"]} for i, shape in borrowed.items()})
        rhos = {i: fit.smile.model.rho for i, fit in fits.items() if isinstance(fit, Fit)}
        on_bound = {i: {**held, "rho": rho} for i, rho in rhos.items() if is_on_bound(rho)}
        return fits | {i: fit for i, fit in self.fit(on_bound).items() if isinstance(fit, Fit)}

    def fit_alphas(self, given: _Given) -> dict[int, Outcome]:
        """One quote at the money needs only a root in alpha, which is quicker than a fit."""
        every = ((index, self.nodes[index].quotes) for index in given)
        atm_only = {i: quotes for i, quotes in every if quotes.places.size == 1 and quotes.atm >= 0}
        fits = self.fit({index: given[index] for index in given if index not in atm_only})
        if not atm_only:
            return fits
        shape_of, is_free = itemgetter("beta", "rho", "nu"), self.boundary is Boundary.FREE
        rows = [
            (1.0, *shape_of(given[index]), quotes.forward, quotes.expiry, self.shift, is_free)
            for index, quotes in atm_only.items()
        ]
        vols = np.array([atm_normal_vol(quotes)[0] for quotes in atm_only.values()])
        found = fit_atm_only(list(atm_only.values()), np.array(rows, float), vols)
        return fits | dict(zip(atm_only, map(_in_terms_of_quotes, found), strict=True))


def _in_terms_of_quotes(outcome: Outcome) -> Outcome:
    """A node has no `sabr` to blame."""
    if isinstance(outcome, PricingError) and outcome.faults[0].field.startswith("sabr"):
        return outcome.at("vols", outcome.faults[0].message)
    return outcome


def _nothing_fitted(outcomes: Mapping[int, Outcome]) -> PricingError:
    for index, outcome in sorted(outcomes.items()):
        if isinstance(outcome, PricingError):
            return outcome.within(f"smiles.{index}")
    message = (
        "None has more than one quote, so nothing gives rho and nu. Add a smile, or hold both in "
        "`fixed`."
    )
    return InvalidInputError.at("smiles", message)
