"""The report's files, sorted by what they hold, and each given to its reader."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from app.report.options import ReportSettings
from app.runtime.settings import Settings
from app.sheets.upload import ReadingFields
from service_core import InvalidInputError, Notice, PricingError
from service_core.market.sheets import (
    History,
    QuoteSheet,
    TableKind,
    TradeSheet,
    read_history,
    read_sheet,
    read_trades,
    table_kinds,
)
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import Sheet
from service_core.market.sheets.given import Given
from service_core.market.sheets.sources import Content, file_names, read_path
from service_core.market.sheets.tables.finding import is_header
from service_core.rates import Cube, Trades
from service_core.rates.dates.indices import holidays_of

_Read = TypeVar("_Read")

CUBE_FILE = "cube.json"
_TOP_ROWS = 200
_OF_MARKET = {TableKind.QUOTES, TableKind.FORWARDS, TableKind.CURVE, TableKind.PERIODS}


class FileError(Exception):
    """A refusal, with the name of the file or files that it is about."""

    def __init__(self, name: str, cause: PricingError) -> None:
        self.name, self.cause = name, cause


@dataclass(frozen=True)
class Inputs:
    """`kinds` says in words what each file was found to hold."""

    quotes: QuoteSheet
    trades: Trades | None
    history: History | None
    before: Cube | None
    kinds: dict[str, str]
    notices: tuple[Notice, ...]


def read_inputs(
    paths: list[Path], before: Path | None, settings: ReportSettings, limits: Settings
) -> Inputs:
    given = settings.keywords(ReadingFields, limits)
    # Overlapping patterns at the shell may name a file twice, which must not double a book.
    paths = list({path.resolve(): path for path in paths}.values())
    contents = [read_path(path, "body") for path in paths]
    files = _Files(dict(zip(file_names(paths), contents, strict=True)), given)
    if not files.holding(TableKind.QUOTES):
        found = ", ".join(f"{name} holds {kinds}" for name, kinds in files.described().items())
        raise InvalidInputError.at("body", f"No file holds swaption quotes to fit: {found}.")
    quotes = files.read(read_sheet, files.holding(*_OF_MARKET))
    # Trades and histories beside the quotes are not skipped here, whatever that reader says.
    kept = (n for n in quotes.notices if n.code != "ignored_table" or "a curve" in n.message)
    quotes = quotes._replace(notices=tuple(kept))
    blotters = {name: files.read(read_trades, [name]) for name in files.holding(TableKind.TRADES)}
    history, notices = None, files.notices
    if names := files.holding(TableKind.HISTORY):
        holidays = holidays_of(settings.index) if settings.index else None
        more = settings.model_dump(include={"horizon", "drop_suspects"})
        history = files.read(read_history, names, holidays=holidays, **more)
    for name, sheet in (*blotters.items(), ("the history", history)):
        notices += (Notice(c, f"In {name}: {text}") for c, text in (sheet.notices if sheet else ()))
    if not blotters and (history or before):
        message = "A history or --before needs trades, and no file holds any."
        raise InvalidInputError.at("body", message)
    trades = _joined(list(blotters.values())) if blotters else None
    earlier = None if before is None else _cube(before)
    return Inputs(quotes, trades, history, earlier, files.described(), tuple(notices))


class _Files:
    def __init__(self, contents: dict[str, bytes], given: dict[str, Any]) -> None:
        self._given, self.notices = given, list[Notice]()
        self._roles: Mapping[str, str] = Given(columns=given["columns"]).columns or {}
        self._contents: dict[str, Content] = {}
        self._headings: dict[str, list[str]] = {}
        self._kinds: dict[str, tuple[TableKind, ...]] = {}
        for name, content in contents.items():
            self._add_file(name, content)
        for heading in self._roles:
            if not any(heading in some for some in self._headings.values()):
                message = f"`columns` names {heading!r}, which no file has."
                self.notices.append(Notice("unused_field", message))

    def holding(self, *kinds: TableKind) -> list[str]:
        return [name for name, held in self._kinds.items() if {*held} & {*kinds}]

    def described(self) -> dict[str, str]:
        return {name: " and ".join(kinds) for name, kinds in self._kinds.items()}

    def read(self, reader: Callable[..., _Read], names: list[str], **more: Any) -> _Read:
        """A reader gets the options that it takes, and the `columns` that these files have."""
        takes = inspect.signature(reader).parameters
        given = {name: value for name, value in (self._given | more).items() if name in takes}
        given["columns"] = {h: self._roles[h] for n in names for h in self._headings[n]} or None
        contents = {name: self._contents[name] for name in names}
        is_for_one = reader in (read_trades, table_kinds)
        with _about(*names):
            return reader(contents[names[0]] if is_for_one else contents, **given)

    def _add_file(self, name: str, content: bytes) -> None:
        """A workbook with trades or a history among its sheets counts as a file for each sheet."""
        encoding, limits, sheet = (self._given[one] for one in ("encoding", "limits", "sheet"))
        with _about(name):
            tabs = read_file(content, encoding, is_header, limits, sheet)
        tabs = [tab for tab in tabs if tab.rows and (sheet or not tab.is_hidden)]
        parts = {f"{name}/{tab.name}": tab._replace(name="") for tab in tabs if len(tabs) > 1}
        by_part = {part: self._kinds_in(part, tab, [tab]) for part, tab in parts.items()}
        if any({*kinds} - _OF_MARKET for kinds in by_part.values()):
            self._kinds |= {part: kinds for part, kinds in by_part.items() if kinds}
            for part in (part for part, kinds in by_part.items() if not kinds):
                message = f"{part} was skipped, since no table was found in it."
                self.notices.append(Notice("ignored_sheet", message))
            return
        if not (kinds := self._kinds_in(name, content, tabs)):
            self.read(read_sheet, [name])  # Its refusal says which headings are needed.
        self._kinds[name] = kinds or (TableKind.QUOTES,)

    def _kinds_in(self, name: str, content: Content, tabs: list[Sheet]) -> tuple[TableKind, ...]:
        self._headings[name] = self._named_headings(tabs)
        # A blotter is told by its top, since a search of all its rows for more tables is slow.
        if len(tabs) == 1 and len(tabs[0].rows) > _TOP_ROWS:
            self._contents[name] = tabs[0]._replace(rows=list(islice(tabs[0].rows, _TOP_ROWS)))
            if self.read(table_kinds, [name], name=name) == (TableKind.TRADES,):
                self._contents[name] = content
                return (TableKind.TRADES,)
        self._contents[name] = content
        if kinds := self.read(table_kinds, [name], name=name):
            return kinds
        # These readers know some layouts that `table_kinds` does not.
        for kind, reader in ((TableKind.TRADES, read_trades), (TableKind.HISTORY, read_history)):
            with suppress(FileError):
                self.read(reader, [name])
                return (kind,)
        return ()

    def _named_headings(self, tabs: list[Sheet]) -> list[str]:
        """The headings in `columns` that these sheets have. A reader refuses another's roles."""
        rows = (row for tab in tabs for row in tab.rows) if self._roles else ()
        cells = {cell.casefold() for row in rows for cell in row.cells}
        return [heading for heading in self._roles if heading in cells]


@contextmanager
def _about(*names: object) -> Iterator[None]:
    """A refusal inside gains the files' names, unless it already says which one is at fault."""
    try:
        yield
    except PricingError as error:
        is_named = len(names) > 1 and any(str(name) in str(error) for name in names)
        raise FileError("" if is_named else ", ".join(map(str, names)), error) from None


def _cube(path: Path) -> Cube:
    content = read_path(path / CUBE_FILE if path.is_dir() else path, "before")
    with _about(path):
        return Cube.from_json(content)


def _joined(sheets: list[TradeSheet]) -> Trades:
    """Several blotters make one book. A column that one lacks takes its default there."""
    sizes = [len(sheet.columns["option_type"]) for sheet in sheets]
    given = [sheet.columns | ({"id": sheet.ids} if sheet.ids else {}) for sheet in sheets]
    columns: dict[str, Any] = {name: [] for some in given for name in some}
    for some, size in zip(given, sizes, strict=True):
        for name, cells in columns.items():
            cells += some.get(name, [getattr(Trades, name)] * size)
    return Trades(**columns)
