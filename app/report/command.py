"""The command's course: options, files, results, outputs, and what is printed at the end."""

import sys
import uuid
from collections.abc import Sequence
from pathlib import Path

from app.report import options
from app.report.contents import Contents, contents_of, warnings_of
from app.report.folder import OCCASIONAL, folder_files
from app.report.inputs import FileError, read_inputs
from app.report.options import ReportSettings
from app.report.progress import Progress
from app.report.results import Results, work_out
from app.report.workbook import workbook_bytes
from app.runtime.settings import Settings
from app.web.validation import validate
from service_core import InvalidInputError, PricingError, compile_notice
from service_core.numerics.slices import run_by

NO_REPORT, TRADES_FAILED, INTERRUPTED = 1, 3, 130
_NOT_WRITTEN = {".csv", ".html", ".json", ".ods", ".pdf", ".txt", ".xls", ".xlsb", ".xlsm"}
_MOST_FAILURES_SHOWN = 10


def main(arguments: Sequence[str], limits: Settings) -> int:
    """Return the exit status."""
    parser = options.parser()
    given = vars(parser.parse_intermixed_args(arguments))
    files, outputs, before = (given.pop(name) for name in ("files", "output", "before"))
    for output in outputs:
        if output.suffix.lower() in _NOT_WRITTEN and not output.is_dir():
            parser.error(f"--output: {output} must be an .xlsx file or a folder")
    try:
        named = {name: value for name, value in given.items() if value is not None}
        settings = validate(ReportSettings, named, limits, strict=False)
    except InvalidInputError as error:
        parser.error(" ".join(f"{options.flag(field)}: {cause}" for field, cause in error.faults))
    progress = Progress()
    compile_notice.send_to(progress.tell)
    try:
        with run_by(progress):
            progress.start("Reading the files")
            results = work_out(
                read_inputs(files, before, settings, limits), settings, progress.start
            )
            progress.start("Writing the report")
            left_over = _save(contents := contents_of(results), outputs, files)
    except (FileError, PricingError) as error:
        progress.clear()
        _complain(f"error: {_cause(error)}")
        return NO_REPORT
    except KeyboardInterrupt:
        return INTERRUPTED
    progress.clear()
    _print_summary(contents, outputs)
    for code, message in warnings_of(results):
        _complain(f"warning: {message} ({code})")
    for path in left_over:
        _complain(f"warning: {path} was there before, and is no part of this report.")
    return _report_failures(results)


def _save(contents: Contents, outputs: list[Path], inputs: list[Path]) -> list[Path]:
    """Write every output. Return the files in a folder that only look like parts of this report."""
    files, alike = {}, []
    for output in outputs:
        if output.suffix.lower() == ".xlsx":
            files[output] = workbook_bytes(contents)
        else:
            files |= {output / name: data for name, data in folder_files(contents).items()}
            alike += [output / f"{name}.csv" for name in OCCASIONAL]
    for path in filter(Path.exists, files):
        if any(map(path.samefile, inputs)):
            raise InvalidInputError.at("output", f"{path} is one of the files that were read.")
    for path, data in files.items():
        _replace(path, data)
    return [path for path in alike if path not in files and path.exists()]


def _replace(path: Path, data: bytes) -> None:
    """Whole or not at all, since the next job of a batch may be waiting for this file."""
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        message = f"{path} cannot be written: {error.strerror}."
        raise InvalidInputError.at("output", message) from None


def _cause(error: FileError | PricingError) -> str:
    if isinstance(error, FileError):
        return f"{error.name}: {_cause(error.cause)}".removeprefix(": ")
    causes = []
    for path, message in error.faults:
        field = path.partition(".")[0] if path.startswith("rate_tenors") else path
        is_flag = options.is_option(field) or field in ("output", "before")
        where = "" if field == "body" else f"{options.flag(field) if is_flag else field}: "
        causes.append(where + options.in_flags(message))
    return " ".join(causes)


def _print_summary(contents: Contents, outputs: list[Path]) -> None:
    sections = {name: some for name, some in contents.summary.items() if name != "Sources"}
    width = max(len(figure.name) for some in sections.values() for figure in some)
    for heading, figures in sections.items():
        print(heading)
        for name, value, style in figures:
            print(f"  {name:<{width}} {style.show(value):>14}")
    print(_printable(f"Wrote {' and '.join(map(str, outputs))}."), flush=True)


def _report_failures(results: Results) -> int:
    failures, trades = results.failures(), results.inputs.trades
    if not failures or trades is None:
        return 0
    for index, field, message in failures[:_MOST_FAILURES_SHOWN]:
        name = (trades.id and trades.id[index]) or f"{index}, counted from 0,"
        _complain(f"error: Trade {name} failed. {field}: {options.in_flags(message)}")
    _complain(
        f"error: {len(failures):,} of {len(trades):,} trades failed, and are left out of the "
        "totals. The report gives each one's cause."
    )
    return TRADES_FAILED


def _complain(line: str) -> None:
    print(_printable(line), file=sys.stderr)


def _printable(line: str) -> str:
    """A file's text must not be able to move a terminal's cursor, or forge a line of a log."""
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in line)
