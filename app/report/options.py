"""The report's options. Most are the parameters of /cube/calibrate/sheet."""

import argparse
import re
from pathlib import Path
from typing import Any

from app.rates.cube_calibration import CubeSheetSettings
from app.sheets.upload import ReadingFields
from app.web.fields import Flag, Number, about

_EPILOG = (
    "The exit status is 0 if all went well, 1 if no report could be made, 2 for a wrong option, "
    "and 3 if the report was written but some trades failed."
)
_MAIN = ("index", "valuation_date")
# These are columns of a file as often as they are options, so a message keeps the plain word.
_ALSO_COLUMNS = {"expiry", "forward", "shift"}
_NAMED = re.compile(r'`(\w+)(?:(?:=|: )"?([^`"]+)"?)?`')


class ReportSettings(CubeSheetSettings):
    rate_tenors: str | None = about(
        "Buckets for the delta ladder, in place of the curve's own quotes.",
        "1Y,2Y,5Y,10Y,30Y",
        default=None,
    )
    confidence: Number = about("Of the VaR, if there is a history.", 0.975, default=0.99)
    horizon: int = about("The history's changes span this many of its dates.", 10, default=1)
    drop_suspects: Flag = about(
        "Whether to leave out the history's suspect jumps.", True, "", False
    )

    def buckets(self) -> Any:
        """`rate_tenors` as the library takes them: each is a number of years, or a period."""
        if self.rate_tenors is None:
            return None
        texts = map(str.strip, self.rate_tenors.split(","))
        return [float(one) if re.fullmatch(r"\d*\.?\d+", one) else one for one in texts]


def parser() -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(
        prog="sabr-service report",
        usage="%(prog)s FILE [FILE ...] --output risk.xlsx [options]",
        description="Fit a swaption cube to files, and write a book's value and risk.",
        epilog=_EPILOG,
        allow_abbrev=False,
    )
    made.add_argument(
        "files", nargs="+", type=Path, metavar="FILE",
        help="Quotes, curves, trades and a history, in any order.",
    )  # fmt: skip
    made.add_argument(
        "-o", "--output", action="append", required=True, type=Path, metavar="PATH",
        help="An .xlsx file, or a folder for CSV files and cube.json. Give it twice for both.",
    )  # fmt: skip
    made.add_argument(
        "--before", type=Path, metavar="CUBE",
        help="An earlier day's cube.json, or its folder. The report then explains the P&L.",
    )  # fmt: skip
    reading = made.add_argument_group("what the files leave open")
    fitting = made.add_argument_group("the fit")
    for name in ReportSettings.model_fields:
        is_main = name in _MAIN or name not in CubeSheetSettings.model_fields
        group = made if is_main else reading if name in ReadingFields.model_fields else fitting
        is_switch = ReportSettings.model_fields[name].default is False
        bare: dict[str, Any] = {"nargs": "?", "const": "true"} if is_switch else {}
        group.add_argument(flag(name), metavar="VALUE", help=_help(name), **bare)
    return made


def _help(name: str) -> str:
    field = ReportSettings.model_fields[name]
    [example] = field.examples or [""]
    usual = "" if field.default is None else f" The default is {field.default}."
    text = re.sub(
        r" Unit: pure number\.|, or the underlying's own unit", "", field.description or ""
    )
    return in_flags(f"{text}{usual} Example: {example}").replace("%", "%%")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def is_option(name: str) -> bool:
    return name in ReportSettings.model_fields and name not in _ALSO_COLUMNS


def in_flags(message: str) -> str:
    """The library's advice names parameters, which at a shell are spelt as flags."""

    def spelt(found: re.Match[str]) -> str:
        name, value = found.groups()
        if value and name in ReportSettings.model_fields:
            return f"{flag(name)} {value}"
        is_column = message.startswith(" column", found.end())
        return flag(name) if is_option(name) and not is_column else found[0]

    return re.sub(r"\bcolumns=(\{.*?\})", r"--columns '\1'", _NAMED.sub(spelt, message))
