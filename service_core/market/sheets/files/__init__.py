"""The reader's first stage: from a file's bytes to rows of cell text."""

from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import (
    HEADER_WITHIN,
    UNCALCULATED,
    Limits,
    Row,
    Sheet,
    Stored,
)

__all__ = ["HEADER_WITHIN", "UNCALCULATED", "Limits", "Row", "Sheet", "Stored", "read_file"]
