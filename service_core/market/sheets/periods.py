"""A cap's schedule is a list of periods."""

import dataclasses
import datetime

from service_core.market.sheets.given import Given
from service_core.market.sheets.kinds import Found
from service_core.market.sheets.list_headings import PERIODS
from service_core.market.sheets.market_lists import open_list, rates_in, stated_date
from service_core.market.sheets.notices import NoticeLog
from service_core.market.sheets.results import TableReading
from service_core.market.sheets.tables.titles import Titles


def read_periods(
    found: Found, given: Given, log: NoticeLog, today: datetime.date | None
) -> tuple[list[tuple[float, ...]], TableReading]:
    """Return each period's start, end, accrual, forward and discount factor.

    `today` is the valuation date that other tables state.
    """
    today = (
        given.valuation_date
        or stated_date(found, open_list(found, PERIODS, given, NoticeLog()))
        or today
    )
    listed = open_list(found, PERIODS, dataclasses.replace(given, valuation_date=today), log)

    def years(role: str) -> list[float | None]:
        unit = listed.time_unit(role)
        times = listed.column(role).parsed(lambda cell: listed.times.expiry(cell, unit, None, True))
        return times.strict().or_text()

    columns = {role: years(role) for role in ("accrual_start", "accrual_end")}
    columns["accrual"] = listed.values("accrual").strict().or_text()
    columns["forward"] = rates_in(
        listed, "forward", Titles(found.table, found.table, ()).unit_of("forward")
    )
    columns["discount_factor"] = listed.values("discount_factor").strict().or_text()
    for role, values in columns.items():
        if None in values:
            column = listed.column(role)
            raise column.cell(column.codes[values.index(None)]).refusal(f"must be the {role}.")
    return list(zip(*columns.values(), strict=True)), listed.reading()
