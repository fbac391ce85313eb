"""The answer of /sheet."""

from app.rates.curve import DATED, CurveFields
from app.smiles.quotes import STRIKES, VOL
from app.web.call import Result
from app.web.fields import PURE, RATE, YEARS, Answer, Schema, about
from service_core.market.sheets import TableReading


class Labelled(Schema):
    label: str = about("The sheet's label, or else the expiry and the tenor.", "1Yx5Y")


class SmileAsRead(Labelled):
    """But for `label` and `tenor`, a /calibrate request."""

    expiry: float = about("Time to expiry.", 1, YEARS)
    tenor: float | None = about("The swap's length, if the file gives it.", 5, YEARS, None)
    forward: float | None = about("Null if the files give none.", 0.031, RATE)
    strikes: list[float] | None = about("In the file's order.", STRIKES, RATE, None)
    strike_offsets: list[float] | None = about("In place of `strikes`.", [0.0], RATE, None)
    vols: list[float] = about("Missing and skipped quotes are left out.", [0.0098], VOL)
    vol_type: str = about("How they are quoted.", "normal")
    weights: list[float] | None = about("If the file has them.", [1.0], PURE, None)
    shift: float = about("The model's shift.", 0.03, RATE)
    quote_shift: float = about("The shift of Black vols.", 0.03, RATE)


class ColumnAsRead(Schema):
    column: str = about("Its letter, or in a transposed table its row's number.", "D")
    heading: str = about("As the file has it.", "-50bp")
    role: str = about("Such as `expiry`, `forward`, `call_bid_price` or `vol_at_offset`.", "expiry")
    unit: str | None = about("Of its cells: `decimal`, `percent`, `bp`, or one of time.", "bp")


class TableAsRead(Schema):
    kind: str = about("`quotes`, `forwards`, `curve`, `periods`, `trades` or `history`.", "quotes")
    format: str = about("`csv`, `xlsx`, `xls`, `ods` or `ore`.", "xlsx")
    sheet: str = about("The sheet's name, after the file's if that came in a form.", "Vols")
    header_row: int = about("As a spreadsheet numbers it.", 1, PURE)
    transposed: bool = about("Whether the headings run down the side.", False)
    columns: list[ColumnAsRead] = about("Those that were used.", [{"column": "A"}])


class Reading(TableAsRead):
    joined: list[TableAsRead] = about(
        "Any further tables. A skipped one has no columns.", [{"sheet": "Forwards"}]
    )


class ReadAnswer(Answer):
    smiles: list[SmileAsRead] = about("In the files' order.", [{"label": "1Yx5Y"}])
    reading: Reading = about("How the first table of smiles was read.", {"format": "csv"})
    curve: CurveFields | None = about(
        "If the files hold one, as requests take it.", DATED, "", None
    )
    discount_factors: list[float | None] | None = about(
        "For each smile: from the file, or from put-call parity.", [0.99], PURE, None
    )


def table_fields(table: TableReading) -> Result:
    return table._asdict() | {"columns": [column._asdict() for column in table.columns]}
