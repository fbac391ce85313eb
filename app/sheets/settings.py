"""The query parameters of /calibrate/sheet."""

from typing import Annotated, Any

from pydantic import Field

from app.collocation.calibration import ShapeFields
from app.sabr.schemas import ALPHA, NU
from app.web.body import parse_json
from app.web.fields import PURE, RATE, Flag, Name, Number, about, one_of
from app.web.problems import RefusedError
from service_core.choices import Choice
from service_core.collocation import Kind
from service_core.errors import InvalidInputError
from service_core.market.quotes import VolType
from service_core.market.sheets.cells import DecimalMark, Unit
from service_core.sabr.calibration import default_fixed
from service_core.sabr.model import Boundary
from service_core.sabr.plan import Method
from service_core.sabr.search import PARAMETERS

UnitName = Annotated[Name, one_of(Unit)]


_SHARED = {"shift", "quote_shift", "vol_type"}
_FOR_SABR = {"boundary", "method", "match_atm", "fixed", *PARAMETERS}


class Model(Choice):
    SABR = "sabr"
    COLLOCATION = "collocation"


class SheetSettings(ShapeFields):
    model: Annotated[Name, one_of(Model)] = about(
        "`collocation` takes `kind`, `degree`, `penalty` and `vega_floor`, and none of SABR's.",
        "collocation",
        default=Model.SABR,
    )
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "Needed unless the sheet says it.", "normal", default=None
    )
    shift: Number | None = about(
        "The model's shift. By default the sheet's `shift` column, or 0.", 0.03, RATE, None
    )
    quote_shift: Number | None = about(
        "The shift of Black vols. By default the sheet's `shift` column, or `shift`.", 0, RATE, None
    )
    boundary: Annotated[Name, one_of(Boundary)] | None = about(
        "As in /calibrate.", "free", "", None
    )
    method: Annotated[Name, one_of(Method)] | None = about("As in /calibrate.", "hagan", "", None)
    match_atm: Flag | None = about("As in /calibrate.", True, default=None)
    alpha: Number | None = about("Hold alpha here.", 0.04, ALPHA, None)
    beta: Number | None = about("Hold beta here, and not at its default.", 0.7, PURE, None)
    rho: Number | None = about("Hold rho here.", -0.3, PURE, None)
    nu: Number | None = about("Hold nu here.", 0.4, NU, None)
    fixed: Annotated[str, Field(max_length=200)] | None = about(
        "The JSON of /calibrate's `fixed`. `{}` fits beta too.", '{"beta": 0.7}', default=None
    )
    vol_unit: UnitName | None = about("For vols that show no unit.", "bp", default=None)
    rate_unit: UnitName | None = about(
        "For the sheet's forwards, strikes and shifts that show no unit.", "percent", default=None
    )
    offset_unit: UnitName | None = about("For offsets that show no unit.", "bp", default=None)
    decimal_mark: Annotated[Name, one_of(DecimalMark)] | None = about(
        "Needed only if the numbers cannot tell.", "point", default=None
    )
    encoding: Name | None = about("For text that is not UTF-8 or UTF-16.", "cp1252", default=None)
    sheet: Name | None = about("Which sheet of a workbook that has several.", "Vols", default=None)

    def choice(self, choices: type[Choice], name: str) -> Any:
        value = getattr(self, name)
        return None if value is None else choices.parse(value, name)

    def shared_fields(self) -> dict[str, Any]:
        """What every smile's calibration is given."""
        for choices, name in ((Boundary, "boundary"), (Method, "method"), (VolType, "vol_type")):
            self.choice(choices, name)
        self.choice(Kind, "kind")
        model, for_collocation = self.choice(Model, "model"), set(ShapeFields.model_fields)
        others = for_collocation if model is Model.SABR else _FOR_SABR
        for name in self.model_dump(include=others, exclude_none=True):
            raise InvalidInputError.at(name, f"It does not apply to `model={model}`.")
        names = _SHARED | for_collocation | {"boundary", "method", "match_atm"}
        fields = self.model_dump(include=names, exclude_none=True)
        if model is Model.COLLOCATION:
            return fields
        held = self.model_dump(include=set(PARAMETERS), exclude_none=True)
        if self.fixed is not None:
            if held:
                raise InvalidInputError.at("fixed", f"Give this or `{next(iter(held))}`, not both.")
            try:
                return fields | {"fixed": parse_json(self.fixed.encode(), max_depth=1)}
            except RefusedError:
                raise InvalidInputError.at(
                    "fixed", 'It must be JSON, like {"beta": 0.5}.'
                ) from None
        is_free = self.choice(Boundary, "boundary") is Boundary.FREE
        return fields | {"fixed": default_fixed(is_free) | held}
