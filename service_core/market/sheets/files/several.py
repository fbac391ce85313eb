"""Several files are read as one list of sheets, within one set of limits."""

from collections.abc import Callable, Iterator, Mapping

from service_core.errors import PricingError, TooLargeError, excerpt
from service_core.market.sheets.files.archives import check_unpacked
from service_core.market.sheets.files.blocks import cells_in
from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import Limits, Row, Sheet


def read_files(
    files: Mapping[str, bytes | Sheet],
    encoding: str | None,
    is_header: Callable[[Row], bool],
    limits: Limits,
    name: str | None,
) -> Iterator[Sheet]:
    """Yield each file's sheets, named `file/sheet`. `name` picks one sheet of a workbook."""
    cells = 0
    check_unpacked(files.values(), limits)
    for file, data in files.items():
        try:
            sheets = read_file(data, encoding, is_header, limits, name)
        except PricingError as error:
            if len(files) > 1:
                field, cause = error.faults[0]
                raise type(error).at(field, f"{excerpt(str(file), 80)}: {cause}") from None
            raise
        for sheet in sheets:
            if (cells := cells + cells_in(sheet.rows)) > limits.max_cells:
                message = f"They are over the limit of {limits.max_cells} cells (SABR_MAX_CELLS)."
                raise TooLargeError.at("body", message)
            if sheet.rows and (name or not sheet.is_hidden):
                yield sheet._replace(name="/".join(filter(None, (str(file), sheet.name))))
