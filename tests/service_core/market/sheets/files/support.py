"""Small files to read. Workbooks are written by XlsxWriter and xlwt, or by hand."""

import io
import zipfile

import xlsxwriter
import xlwt

from service_core.market.sheets.files.formats import read_file
from service_core.market.sheets.files.rows import Limits

SHEET = "xl/worksheets/sheet1.xml"


def read(content, sheet=None, **limits):
    content = content.encode() if isinstance(content, str) else content
    return read_file(content, None, lambda row: "expiry" in row.cells, Limits(**limits), sheet)


def cells(content):
    [sheet] = read(content)
    return [row.cells for row in sheet.rows]


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def members_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(rows=(), code="General", hidden=None, **options):
    with xlsxwriter.Workbook(file := io.BytesIO(), options) as book:
        style = book.add_format({"num_format": code})
        for name, content in {"Quotes": rows, "Data": hidden}.items():
            if content is not None:
                sheet = book.add_worksheet(name)
                for index, row in enumerate(content):
                    sheet.write_row(index, 0, row, style)
        if hidden:
            sheet.hide()
    return file.getvalue()


def xls(rows=(), code="General", hidden=None, date_1904=False):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=code)
    book.dates_1904 = date_1904
    for name, content in {"Quotes": rows, "Data": hidden}.items():
        if content is not None:
            sheet = book.add_sheet(name)
            sheet.visibility = int(name == "Data")
            for index, row in enumerate(content):
                for column, value in enumerate(row):
                    is_formula = isinstance(value, str) and value.startswith("=")
                    sheet.write(
                        index, column, xlwt.Formula(value[1:]) if is_formula else value, style
                    )
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsx_of(xml):
    return zipped(members_of(xlsx()) | {SHEET: f"<worksheet>{xml}</worksheet>"})


def ods(rows, styles="", table="", **others):
    prefixes = ("office", "table", "text", "style", "number")
    names = " ".join(f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{p}:1.0"' for p in prefixes)
    content = (
        f"<office:document-content {names}><office:automatic-styles>{styles}"
        "</office:automatic-styles><office:body><office:spreadsheet>"
        f'<table:table table:name="Quotes" {table}>{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content} | others)


def ods_row(content, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{content}</table:table-row>'


def ods_cell(shown=None, kind=None, value=None, extra="", repeats=1):
    typed = f'office:value-type="{kind}" office:value="{value}"' if kind else ""
    text = "" if shown is None else f"<text:p>{shown}</text:p>"
    repeated = f'table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {typed} {extra} {repeated}>{text}</table:table-cell>"
