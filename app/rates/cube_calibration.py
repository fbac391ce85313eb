"""/cube/calibrate and /cube/calibrate/sheet."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import orjson
from fastapi import Query
from pydantic import Field

from app.rates.curve import CURVE, PERIOD, CurveFields, SwapFields, Years
from app.rates.saved_cube import CUBE, SavedCube
from app.sabr.answers import model_notices, with_model
from app.sabr.calibration import CalibrateAnswer
from app.sabr.schemas import NU
from app.sheets.upload import FILES, ReadingFields
from app.smiles.answers import warnings
from app.smiles.quotes import VOL, Shift, Vols, fit_fields
from app.smiles.schemas import StrikeFields
from app.web.batch import Failure, Items, failure
from app.web.call import Call, Result
from app.web.fields import (
    PURE,
    RATE,
    YEARS,
    Answer,
    Flag,
    Levels,
    Name,
    Number,
    Payload,
    Schema,
    about,
    example,
    one_of,
)
from app.web.query import from_query
from app.web.routing import Router
from app.web.validation import validate
from service_core import InvalidInputError, PricingError, VolType
from service_core.errors import Notice, attempt, listing
from service_core.market.sheets import QuoteSheet
from service_core.market.shifts import default_quote_shift, default_shift, shift_for_files
from service_core.numerics.slices import checkpoint
from service_core.rates import (
    CubeFit,
    EmptyNode,
    SwaptionQuotes,
    calibrate_cube,
    calibrate_cube_sheet,
)
from service_core.rates.cube import stored
from service_core.rates.cube.calibration import fit_work
from service_core.sabr.fitting import default_fixed
from service_core.sabr.model import Boundary
from service_core.sabr.solver import DEFAULT_NUMERICS

router = Router()

_SMILES = [
    {"expiry": 1, "tenor": 5, "forward": 0.038}
    | {"strike_offsets": [-0.01, 0, 0.01], "vols": [0.0109, 0.0107, 0.0114]},
    {"expiry": 1, "tenor": 7, "forward": 0.037, "strike_offsets": [0], "vols": [0.0103]},
]


class NodeQuotes(StrikeFields):
    """What its quotes do not determine of rho and nu comes from its neighbours."""

    label: Annotated[str, Field(max_length=200)] | None = about(
        "Repeated in the answer.", "1Yx5Y", default=None
    )
    expiry: Years = about("The option's.", 1, PERIOD)
    tenor: Years = about("The swap's.", 5, PERIOD)
    forward: Number | None = about("By default, the curve's.", 0.038, RATE, None)
    vols: Vols = about("One for each strike; null for no quote.", [0.0109, 0.0107, 0.0114], VOL)
    weights: Levels | None = about("As in /calibrate.", [1, 4, 1], PURE, None)
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "By default, the cube's.", "normal", default=None
    )
    quote_shift: Number | None = about(
        "By default the cube's, or else this smile's `shift`, or else the cube's.", 0.03, RATE, None
    )
    shift: Number | None = about(
        "As /sheet gives it. The cube's own comes first.", 0.06, RATE, None
    )

    def quotes(self, cubes_quote_shift: float | None, cubes_shift: float | str) -> SwaptionQuotes:
        """As in /calibrate, Black vols that name no other shift are in the smile's own."""
        shift = default_quote_shift(self.quote_shift, cubes_quote_shift, self.shift, cubes_shift)
        strikes = self.strikes, self.strike_offsets
        place = self.expiry, self.tenor, self.vols, self.forward
        return SwaptionQuotes(*place, *strikes, self.weights, self.vol_type, shift)


class Held(Payload):
    """Parameters that are the same at every node."""

    beta: Number | None = about("By default 0.5, or with the free boundary 0.", 0.3, PURE, None)
    rho: Number | None = about("Hold rho here.", -0.1, PURE, None)
    nu: Number | None = about("Hold nu here.", 0.4, NU, None)

    def held(self, boundary: str) -> dict[str, float]:
        usual = default_fixed(Boundary.parse(boundary, "boundary") is Boundary.FREE)
        return usual | self.model_dump(include=set(Held.model_fields), exclude_none=True)


class FitFields(Payload):
    shift: Shift | None = about(
        "The model's, or `auto`. By default the largest that a smile or a sheet gives, or 0.",
        "auto",
        RATE,
        None,
    )
    boundary: Annotated[Name, one_of(Boundary)] = about(
        "As in `sabr.boundary`.", "free", default=Boundary.ABSORBING
    )
    match_atm: Flag = about("Whether to meet the at-the-money quotes exactly.", False, "", True)


class CubeRequest(FitFields):
    model_config = example(vol_type="normal", shift=0.06, smiles=_SMILES)
    smiles: Annotated[Items[NodeQuotes], Field(min_length=1)] = about(
        "In any order, on a grid that may have holes.", _SMILES
    )
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "For smiles that do not say.", "normal", default=None
    )
    quote_shift: Number | None = about(
        "The shift of Black vols. By default `shift`, or 0 if that is `auto`.", 0.03, RATE, None
    )
    fixed: Held | None = about("What is not fitted.", {"beta": 0.3}, default=None)
    curve: CurveFields | None = about(
        "Gives the forwards and annuities that are left out, here and in pricing.", CURVE, "", None
    )


class CubeSheetSettings(ReadingFields, FitFields, Held, SwapFields):
    def fit(self, sheet: QuoteSheet) -> CubeFit:
        return calibrate_cube_sheet(
            sheet,
            shift_for_files(self.shift, self.quote_shift),
            self.boundary,
            self.held(self.boundary),
            self.match_atm,
            self.fixed_accrual,
            self.day_count_factor if "day_count_factor" in self.model_fields_set else None,
            self.index,
            self.valuation_date,
        )


class Place(Schema):
    label: str | None = about("If the smile has one.", "1Yx5Y", default=None)
    expiry: float | None = about("Null if it could not be read.", 1, YEARS)
    tenor: float | None = about("Null if it could not be read.", 5, YEARS)


class NodeFit(Place, CalibrateAnswer):
    pass


class NodeFailure(Place, Failure):
    pass


class CubeAnswer(Answer):
    cube: SavedCube = about("Post it to the other cube routes.", CUBE)
    nodes: list[NodeFit | NodeFailure] = about(
        "Parallel to the smiles: a /calibrate result, or an `error`.", [{"expiry": 1, "tenor": 5}]
    )
    rmse: float = about("Over all the quotes, unweighted.", 1e-5, VOL)
    max_error: float = about("The largest absolute error.", 2e-5, VOL)


@router.post("/cube/calibrate", "Fit a swaption cube", CubeAnswer)
def calibrate(request: CubeRequest, call: Call) -> Result:
    """Fit every node. One that cannot be fitted fails alone, and its neighbours fill in."""
    nodes = [attempt(_read, smile, call) for smile in request.smiles]
    given = [node for node in nodes if isinstance(node, NodeQuotes)]
    _reserve(call, [_quote_count(smile) for smile in request.smiles])
    shift = default_shift(request.shift, (node.shift for node in given))
    fit = calibrate_cube(
        [
            node if isinstance(node, PricingError) else node.quotes(request.quote_shift, shift)
            for node in nodes
        ],
        request.vol_type,
        shift,
        request.quote_shift,
        request.boundary,
        (request.fixed or Held()).held(request.boundary),
        request.match_atm,
        request.curve.curve() if request.curve else None,
    )
    # The library never saw the smiles that the schema refused, but vegas are parallel to them too.
    kept = [
        EmptyNode(_quote_count(smile)) if isinstance(read, PricingError) else node
        for smile, read, node in zip(request.smiles, nodes, fit.cube.nodes, strict=True)
    ]
    if len(given) < len(nodes):
        fit = fit._replace(cube=replace(fit.cube, nodes=kept))
    return _answer(fit, [_place_of(smile) for smile in request.smiles], request, call)


@router.post(
    "/cube/calibrate/sheet", "Fit a swaption cube to files", CubeAnswer, from_query, schema=FILES
)
def calibrate_sheet(request: Annotated[CubeSheetSettings, Query()], call: Call) -> Result:
    """Smiles, at-the-money vols, forwards and a discount curve, in one file or several."""
    sheet = request.read(call)
    _reserve(call, [len(smile.vols) for smile in sheet.smiles])
    _check_lists(sheet, call.settings.max_strikes)
    fit = request.fit(sheet)
    return _answer(fit, [_place_of(smile._asdict()) for smile in sheet.smiles], request, call)


def _read(smile: object, call: Call) -> NodeQuotes:
    checkpoint()
    return validate(NodeQuotes, smile, call.settings)


def _quote_count(smile: object) -> int:
    vols = smile.get("vols") if isinstance(smile, dict) else None
    return len(vols) if isinstance(vols, list) else int(vols is not None)


def _reserve(call: Call, sizes: Sequence[int]) -> None:
    if sum(sizes) > (limit := call.settings.max_batch_strikes):
        message = (
            f"They hold {sum(sizes)} quotes, over the limit of {limit} (SABR_MAX_BATCH_STRIKES)."
        )
        raise InvalidInputError.at("smiles", message)
    call.reserve(fit_work(sizes))


def _check_lists(sheet: QuoteSheet, limit: int) -> None:
    """The cube will be posted back as JSON, whose lists are held to this limit."""
    sizes = {f"smiles.{index}.vols": len(smile.vols) for index, smile in enumerate(sheet.smiles)}
    longest = max((len(curve.times) for curve in sheet.curves or ()), default=0)
    for field, size in (sizes | {"curve": longest}).items():
        if size > limit:
            message = f"It has {size} points, over the limit of {limit} (SABR_MAX_STRIKES)."
            raise InvalidInputError.at(field, message)


def _size_notices(cube: Result, limit: int) -> list[Notice]:
    size = sum(len(orjson.dumps(part)) + 1 for part in (*cube["nodes"], cube["curve"]))
    message = (
        f"The cube takes {size} bytes as JSON, so this service would refuse it, at its limit of "
        f"{limit} (SABR_MAX_BODY_BYTES). Fit fewer quotes, or raise that limit."
    )
    return [Notice("cube_too_large", message)] if size > limit else []


def _place_of(smile: object) -> Result:
    """As far as it can be told, even of a smile that was refused."""
    given = smile if isinstance(smile, dict) else {}
    place: Result = {"label": given["label"][:200]} if type(given.get("label")) is str else {}
    for name in ("expiry", "tenor"):
        is_number = type(value := given.get(name, "")) in (int, float) and abs(value) < 1e30
        place[name] = float(value) if is_number else None
    return place


def _answer(found: CubeFit, places: list[Result], request: FitFields, call: Call) -> Result:
    for index, (place, fit) in enumerate(zip(places, found.fits, strict=True)):
        checkpoint()
        if isinstance(fit, PricingError):
            place |= failure(call, fit)
        else:
            tenor, quotes, *_ = found.cube.fitted[index]
            place |= {"expiry": quotes.expiry, "tenor": tenor}
            notices = model_notices(fit.smile, request, DEFAULT_NUMERICS)
            place |= with_model(fit_fields(quotes, fit, notices), fit.smile, notices)
            place |= {"quoted_vols": quotes.vols, "vol_type": quotes.vol_type}
    doubts = [index for index, place in enumerate(places) if place.get("warnings")]
    cube = stored.write(found.cube)
    too_large = _size_notices(cube, call.settings.max_body_bytes)
    return {
        "cube": cube,
        "nodes": places,
        "rmse": found.rmse,
        "max_error": found.max_error,
        "warnings": warnings([*found.notices, *_node_warnings(places, doubts), *too_large]),
    }


def _node_warnings(places: list[Result], doubts: list[int]) -> list[Notice]:
    codes = sorted({warning["code"] for index in doubts for warning in places[index]["warnings"]})
    message = f"The nodes {listing(doubts)}, counted from 0, have warnings: {', '.join(codes)}."
    return [Notice("node_warnings", message)] if doubts else []
