"""/history."""

import copy
from typing import Annotated, Any

from fastapi import Query

from app.rates.scenarios import ScenarioFields
from app.sheets.reading import Reading, table_fields
from app.sheets.upload import FILES, FileFields, UnitName, files_in
from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.fields import COUNT, Answer, Count, Flag, Name, about, one_of
from app.web.query import from_query
from app.web.routing import Router
from service_core.market.quotes import VolType
from service_core.market.sheets import read_history
from service_core.market.sheets.given import StrikesAre
from service_core.rates.dates.indices import holidays_of

router = Router()

_EXAMPLE = "date,1Yx5Y,5Yx5Y\n2024-03-18,98.1bp,90.4bp\n2024-03-19,98.9bp,90.8bp\n"
_FILES: dict[str, Any] = copy.deepcopy(FILES)
_FILES["requestBody"]["description"] = "Past vols, curve quotes or both, with a date on each row."
_FILES["requestBody"]["content"]["text/csv"]["example"] = _EXAMPLE


class HistoryFields(FileFields):
    horizon: Count = about("A change is from a date to the one this many later.", 10, COUNT, 1)
    drop_suspects: Flag = about("Whether a suspect jump is null, and not kept.", True, "", False)
    index: Name | None = about("Its holidays are not missing days.", "USD-SOFR", default=None)
    vol_type: Annotated[Name, one_of(VolType)] | None = about(
        "It tells the unit of bare vols, and picks between two types.", "normal", default=None
    )
    strikes_are: Annotated[Name, one_of(StrikesAre)] | None = about(
        "`offsets`, if a column of them could be taken for strikes.", "offsets", default=None
    )
    vol_unit: UnitName | None = about("For vols that show no unit.", "bp", default=None)
    offset_unit: UnitName | None = about("For offsets that show no unit.", "bp", default=None)


class HistoryAnswer(Answer):
    scenarios: ScenarioFields = about("Post them to /cube/scenarios.", {"names": ["2024-03-19"]})
    dates: list[str] = about("All that were used, the oldest first.", ["2024-03-18", "2024-03-19"])
    vol_type: str | None = about("If it is stated. The cube's must be the same.", "normal")
    reading: Reading = about("How the files were read.", {"format": "csv"})


@router.post(
    "/history", "Turn past quotes into scenarios", HistoryAnswer, from_query, schema=_FILES
)
def history(request: Annotated[HistoryFields, Query()], call: Call) -> Result:
    """The changes between dates. Gaps, stale quotes and suspect jumps are warned of."""
    given = request.given(HistoryFields, call)
    del given["valuation_date"]  # A history's rows have their own dates.
    index = given.pop("index")
    found = read_history(files_in(call), holidays=holidays_of(index) if index else None, **given)
    first, *others = map(table_fields, found.tables)
    return {
        "scenarios": found.scenarios,
        "dates": found.dates,
        "vol_type": found.vol_type,
        "reading": first | {"joined": others},
        "warnings": warnings(found.notices),
    }
