"""The query parameters of /sheet and /calibrate/sheet."""

from typing import Annotated, Any

from pydantic import Field

from app.collocation.calibration import ShapeFields
from app.sabr.schemas import ALPHA, NU
from app.sheets.upload import ReadingFields
from app.smiles.quotes import Shift
from app.web.body import parse_json
from app.web.call import Call
from app.web.fields import PURE, RATE, Flag, Name, Number, about, one_of
from app.web.problems import RefusedError
from service_core.choices import Choice
from service_core.collocation import Kind
from service_core.errors import InvalidInputError
from service_core.market.sheets import QuoteSheet
from service_core.market.shifts import shift_for_files
from service_core.sabr.fitting import PARAMETERS, default_fixed
from service_core.sabr.model import Boundary
from service_core.sabr.solver import Method

_FOR_SABR = {"boundary", "method", "match_atm", "fixed", *PARAMETERS}


class Model(Choice):
    SABR = "sabr"
    COLLOCATION = "collocation"


class SheetSettings(ReadingFields, ShapeFields):
    model: Annotated[Name, one_of(Model)] = about(
        "`collocation` takes `kind`, `degree`, `penalty` and `vega_floor`, and none of SABR's.",
        "collocation",
        default=Model.SABR,
    )
    shift: Shift | None = about(
        "The model's shift, or `auto`. By default the sheet's `shift` column, or 0.",
        0.03,
        RATE,
        None,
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

    def choice(self, choices: type[Choice], name: str) -> Any:
        value = getattr(self, name)
        return None if value is None else choices.parse(value, name)

    def smiles(self, call: Call) -> QuoteSheet:
        """The files' smiles, as the model can fit them."""
        fixed, sheet = self.shared_fields().get("fixed"), self.read(call)
        is_free = self.choice(Boundary, "boundary") is Boundary.FREE
        if is_free and isinstance(fixed, dict) and fixed.get("beta") == 0:
            sheet = sheet.at_any_forward()
        has_floor = not is_free and self.choice(Kind, "kind") in (None, Kind.EXP_BSPLINE)
        return sheet.shifted(shift_for_files(self.shift, self.quote_shift), has_floor)

    def shared_fields(self) -> dict[str, Any]:
        """What every smile's calibration is given."""
        for choices, name in ((Boundary, "boundary"), (Method, "method")):
            self.choice(choices, name)
        self.choice(Kind, "kind")
        model, for_collocation = self.choice(Model, "model"), set(ShapeFields.model_fields)
        others = for_collocation if model is Model.SABR else _FOR_SABR
        for name in self.model_dump(include=others, exclude_none=True):
            raise InvalidInputError.at(name, f"It does not apply to `model={model}`.")
        names = for_collocation | {"boundary", "method", "match_atm"}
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
