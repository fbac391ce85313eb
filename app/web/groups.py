"""The headings of /docs, in the order of a desk's work, and the routes under each."""

from enum import Enum
from typing import NamedTuple


class Group(NamedTuple):
    """A name is one word, since a generated client makes a module of it.

    Each of `paths` also stands for the routes below it, such as /price/batch below /price.
    """

    name: str
    description: str
    paths: tuple[str, ...]


GROUPS = (
    Group(
        "Files",
        "Read the desk's files, as they were saved, into the fields that the other routes take.",
        ("/sheet", "/trades", "/history"),
    ),
    Group(
        "Curves",
        "Build a curve from par swap rates, and get swaps' dates, forwards and annuities from it.",
        ("/indices", "/curve"),
    ),
    Group(
        "Cubes",
        "Fit a swaption cube to quotes or to files, and read a smile from it at any point.",
        ("/cube/calibrate", "/cube/smile"),
    ),
    Group(
        "Books",
        "Post a cube with a book of trades for its value, risk, scenarios, VaR and P&L explain.",
        ("/cube",),
    ),
    Group(
        "Caps",
        "Strip caplets from quoted flat vols, and price caps and floors on them.",
        ("/cap",),
    ),
    Group(
        "CMS",
        "Price CMS rates, options and spreads, and cash-settled swaptions, from a rate's smile.",
        ("/cms", "/cash-swaption"),
    ),
    Group(
        "SABR",
        "Get prices, Greeks, vols and densities from SABR parameters, or fit those to quotes.",
        ("/price", "/smile", "/density", "/calibrate", "/convert", "/implied-vol"),
    ),
    Group(
        "Collocation",
        "Fit a smile closely to many quotes, repair quotes, and get variance swaps and local vol.",
        ("/collocation",),
    ),
    Group(
        "Black-Scholes",
        "Price American, Bermudan and Asian options, and portfolios whose hedge is imperfect.",
        ("/black-scholes",),
    ),
    Group(
        "Heston",
        "Fit Heston to a surface, and price barriers and forward starts that agree with it.",
        ("/heston", "/heston-clv"),
    ),
    Group(
        "Operations",
        "Check that the service is alive and ready, and read its metrics.",
        ("/health", "/ready", "/metrics"),
    ),
)


def tags_of(path: str) -> list[str | Enum]:
    """A route's one tag is the first group that lists it, or lists a route above it."""
    for group in GROUPS:
        if any(f"{path}/".startswith(f"{listed}/") for listed in group.paths):
            return [group.name]
    return []
