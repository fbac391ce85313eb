"""/trades."""

from typing import Annotated

from fastapi import Query

from app.sheets.reading import TableAsRead, table_fields
from app.sheets.upload import FILES, FileFields, files_in
from app.smiles.answers import warnings
from app.web.call import Call, Result
from app.web.fields import RATE, YEARS, Answer, Schema, about
from app.web.query import from_query
from app.web.routing import Router
from service_core import InvalidInputError
from service_core.market.sheets import read_trades

router = Router()

Cells = list[float | str | None]
Texts = list[str | None]
_DATE = "ISO date"


class TradesAsRead(Schema):
    """A cell that cannot be read keeps its text, and pricing then fails that trade alone."""

    id: list[str] | None = about("If the file has them.", ["a"], default=None)
    expiry: Cells = about("The option's.", [1], YEARS)
    tenor: Cells = about("The swap's.", [5], YEARS)
    strike: Cells = about("The swap's fixed rate.", [0.04], RATE)
    forward: Cells | None = about("If the file has them.", [0.036], RATE, None)
    annuity: Cells | None = about("If the file has them.", [4.4], YEARS, None)
    notional: Cells | None = about("Negative if sold.", [-1e6], "currency", None)
    option_type: list[str] = about("`payer`, `receiver` or `straddle`.", ["payer"])
    expiry_date: Texts | None = about("If the file has dates.", ["2026-03-12"], _DATE, None)
    start_date: Texts | None = about("The swap's.", ["2026-03-16"], _DATE, None)
    end_date: Texts | None = about("The swap's.", ["2031-03-17"], _DATE, None)
    strike_offset: Cells | None = about("For strikes such as `ATM+25`.", [0.0025], RATE, None)
    product: Texts | None = about(
        "Any but `swaption` and `swap` fails.", ["swaption"], default=None
    )
    exercise: Texts | None = about("Any but `european` fails.", ["european"], default=None)
    settlement: Texts | None = about("If the file says it.", ["physical"], default=None)
    currency: Texts | None = about("If the file says it.", ["USD"], default=None)
    group: Texts | None = about("The book, portfolio, desk or trader.", ["Options"], default=None)


class TradesAnswer(Answer):
    trades: TradesAsRead = about("Post them to /cube/price or /cube/risk.", {"expiry": [1]})
    reading: TableAsRead = about("How the file was read.", {"format": "csv"})


@router.post("/trades", "Read a file of swaptions", TradesAnswer, from_query, schema=FILES)
def trades(request: Annotated[FileFields, Query()], call: Call) -> Result:
    """A row for each trade, by periods, by dates or by legs, as people save them."""
    files = files_in(call)
    content, *others = files.values() if isinstance(files, dict) else [files]
    if others:
        raise InvalidInputError.at("body", "Send one file of trades at a time.")
    columns, ids, table, notices = read_trades(content, **request.given(FileFields, call))
    return {
        "trades": columns if ids is None else {"id": ids} | columns,
        "reading": table_fields(table),
        "warnings": warnings(notices),
    }
