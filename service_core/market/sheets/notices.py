"""The reader logs what it skips or assumes, and the log becomes a few notices."""

from service_core.errors import InvalidInputError, Notice, excerpt, listing

_MOST_SHOWN = 10


class NoticeLog:
    def __init__(self) -> None:
        self.from_files: list[Notice] = []
        self.sheets: list[str] = []
        self.columns: list[str] = []
        self.rows: list[int] = []
        self.faults: list[InvalidInputError] = []  # Each of these caused a quote to be left out.
        self.assumptions: list[str] = []

    def leave_out(self, fault: InvalidInputError) -> None:
        self.faults.append(fault.with_traceback(None))

    def notices(self, content: str = "quotes") -> tuple[Notice, ...]:
        notices = list(dict.fromkeys(self.from_files))
        if self.sheets:
            names = excerpt(", ".join(self.sheets), 200)
            notices.append(Notice("ignored_sheet", f"No table of quotes was found in {names}."))
        if self.columns:
            names = excerpt(", ".join(dict.fromkeys(self.columns)), 200)
            notices.append(Notice("ignored_column", f"These columns were not used: {names}."))
        if self.rows:
            notices.append(Notice("ignored_row", f"Rows {listing(self.rows)} hold no {content}."))
        notices += left_out([fault.faults[0].message for fault in self.faults])
        assumed = list(dict.fromkeys(self.assumptions))[:_MOST_SHOWN]
        return (*notices, *(Notice("assumed_reading", message) for message in assumed))


def left_out(causes: list[str], advice: str = "") -> list[Notice]:
    if not (causes := list(dict.fromkeys(causes))):
        return []
    rest = f" And {len(causes) - _MOST_SHOWN} more." if len(causes) > _MOST_SHOWN else ""
    return [Notice("ignored_quote", f"Left out: {' '.join(causes[:_MOST_SHOWN])}{rest}{advice}")]
