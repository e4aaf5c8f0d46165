"""Workbooks written from the specifications, ECMA-376 and OpenDocument 1.2."""

import io
import zipfile
from datetime import date, datetime, time, timedelta
from xml.sax.saxutils import escape

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_OPEN = "urn:oasis:names:tc:opendocument:xmlns"
_STYLES = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'  # plain, and date with time
_DAY_0 = datetime.fromisoformat("1899-12-30")


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def _relations(kind, targets):
    each = (
        f'<Relationship Id="r{n}" Type="{_RELATION}/{kind}" Target="{to}"/>' for n, to in enumerate(targets)
    )
    space = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{space}">{"".join(each)}</Relationships>'


def _xlsx_cell(place, value):
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>' if value else ""
    if isinstance(value, date | time):
        text = f"1899-12-30T{value}" if isinstance(value, time) else value.isoformat()
        return f'<c r="{place}" s="1"><v>{(datetime.fromisoformat(text) - _DAY_0) / timedelta(1)}</v></c>'
    return f'<c r="{place}"><v>{value}</v></c>'


def _xlsx_row(line, row):
    cells = "".join(_xlsx_cell(f"{chr(65 + at)}{line}", cell) for at, cell in enumerate(row))
    return f'<row r="{line}">{cells}</row>'


def xlsx(sheets, hidden=(), merged="", last_row=""):
    """`sheets` has the rows of each sheet by its name."""
    states = {name: "hidden" if name in hidden else "visible" for name in sheets}
    listed = "".join(
        f'<sheet name="{name}" sheetId="{n + 1}" state="{states[name]}" r:id="r{n}"/>'
        for n, name in enumerate(sheets)
    )
    parts = {
        "_rels/.rels": _relations("officeDocument", ["xl/workbook.xml"]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATION}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": _relations(
            "worksheet", (f"worksheets/{n}.xml" for n in range(len(sheets)))
        ),
        "xl/styles.xml": f"<styleSheet {_MAIN}>{_STYLES}</styleSheet>",
    }
    merges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>' if merged else ""
    for n, rows in enumerate(sheets.values()):
        body = "".join(_xlsx_row(line, row) for line, row in enumerate(rows, 1)) + last_row
        sheet = f"<worksheet {_MAIN}><sheetData>{body}</sheetData>{merges}</worksheet>"
        parts[f"xl/worksheets/{n}.xml"] = sheet
    return zipped(parts)


def _ods_cell(value):
    if isinstance(value, str):
        text = f' office:value-type="string"><text:p>{escape(value)}</text:p>' if value else ">"
    elif isinstance(value, date):
        text = f' office:value-type="date" office:date-value="{value.isoformat()}">'
    elif isinstance(value, time):
        text = f' office:value-type="time" office:time-value="{value:PT%HH%MM%S.%fS}">'
    else:
        text = f' office:value-type="float" office:value="{value}">'
    return f"<table:table-cell{text}</table:table-cell>"


def ods(sheets):
    body = "".join(
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row>{''.join(map(_ods_cell, row or ['']))}</table:table-row>" for row in rows
        )
        + "</table:table>"
        for name, rows in sheets.items()
    )
    spaces = " ".join(f'xmlns:{each}="{_OPEN}:{each}:1.0"' for each in ("office", "table", "text"))
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{_OPEN}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )
