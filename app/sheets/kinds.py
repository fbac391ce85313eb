"""/sheet/kinds."""

from typing import Annotated

from fastapi import Query

from app.sheets.upload import FILES, FileFields, files_in
from app.web.call import Call, Result
from app.web.fields import Answer, about
from app.web.query import from_query
from app.web.routing import Router
from service_core import InvalidInputError
from service_core.market.sheets import survey_file

router = Router()


class KindsAnswer(Answer):
    kinds: list[str] = about(
        "Of its tables: `quotes`, `caps`, `forwards`, `curve`, `periods`, `trades` or `history`. "
        "Empty if none is known.",
        ["quotes"],
    )
    headings: list[str] = about("As the file has them, for `columns`.", ["expiry", "ATM"])


@router.post("/sheet/kinds", "Tell what a file holds", KindsAnswer, from_query, schema=FILES)
def kinds(request: Annotated[FileFields, Query()], call: Call) -> Result:
    """So that a caller knows where to send it. Only `columns`, `encoding` and `sheet` matter."""
    files, given = files_in(call), request.given(FileFields, call)
    (name, content), *others = files.items() if isinstance(files, dict) else [("", files)]
    if others:
        raise InvalidInputError.at("body", "Send one file at a time.")
    used = {field: given[field] for field in ("encoding", "sheet", "columns", "limits")}
    found = survey_file(content, name=name, **used)
    return {"kinds": list(found.kinds), "headings": list(found.headings), "warnings": []}
