"""From a file's bytes to rows of cells."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastlife._core.errors import DataError, require, unknown

# A million rows of a dozen columns fit. More than that belongs in arrays.
MOST_BYTES = 100 * 2**20
MOST_UNPACKED_BYTES = 400 * 2**20
MOST_CELLS = 20_000_000
MOST_COLUMNS = 1000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ENDS_OF_LINE = re.compile(r"\r\r\n|\r\n|\r")


class Row(NamedTuple):
    line: int
    cells: list[Any]  # text without its outer spaces, or what a workbook's cell held


class Sheet(NamedTuple):
    rows: list[Row]  # none of them empty
    delimiter: str | None  # None for a workbook


def sheet_of(
    content: bytes, *, encoding: str | None, delimiter: str | None, sheet: str | None
) -> Sheet:
    if len(content) > MOST_BYTES:
        raise DataError(f"the file is larger than the limit of {MOST_BYTES >> 20} MB")
    if content.startswith(b"PK\x03\x04"):
        return Sheet(_collect(_workbook_rows(content, sheet)), None)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise DataError(
            "this is an .xls, encrypted, compressed or PDF file: save it as xlsx or CSV"
        )
    if sheet is not None:
        raise DataError("the option `sheet` is for workbooks, and this is a text file")
    text = _ENDS_OF_LINE.sub("\n", decode(content, encoding)).rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    delimiter = delimiter or _detect_delimiter(text)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise DataError(f"`delimiter` must be one character, tab or space, not {delimiter!r}")
    return Sheet(_collect(_text_rows(text, delimiter)), delimiter)


def decode(content: bytes, encoding: str | None) -> str:
    """Digits are the same in every code page, so a wrong guess can only garble a name."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 8:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f"unknown `encoding` {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise DataError(f"the file is not {encoding} text ({error}): give `encoding`") from None
        text = content.decode("cp1252", "backslashreplace")
    if "\0" in text:
        raise DataError("this is not a text file or an xlsx workbook: it holds a NUL character")
    return text.lstrip("\ufeff")


def _detect_delimiter(text: str) -> str:
    """A tab or semicolon outranks a comma, which may be inside a number."""
    lines = [line for line in text[:200_000].split("\n")[:200] if line.strip()]
    lines = [re.sub(r'"[^"]*"', "_", line.strip(" ")) for line in lines if not line.startswith("#")]
    body = [line for line in lines if re.match(r"[^a-zA-Z]*\d", line)] or lines
    for candidate in "\t;|,":
        if 2 * sum(candidate in line for line in body) > len(body):
            return candidate
    counts = Counter(len(line.split()) for line in body)
    if counts and counts.most_common(1)[0][0] > 1:
        return " "
    # One column: a comma on a few of its lines is part of a number.
    return ";"


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    # A comment may hold a lone quotation mark, which would swallow the lines after it.
    lines = ("\n" if line.startswith("# ") else line for line in io.StringIO(text))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(delimiter in cell and "\n" in cell for cell in cells):
                spanned = max(cells, key=len).split("\n")[1:]
                if all(part.count(delimiter) for part in spanned if part):
                    raise DataError(f"line {line}: a quotation mark is not closed")
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"line {line}: {error}") from None


def _collect(rows: Iterator[Row]) -> list[Row]:
    kept, total = [], 0
    for line, cells in rows:
        total += len(cells) + 1
        if total > MOST_CELLS:
            raise DataError(f"the file has more than the limit of {MOST_CELLS:,} cells")
        cells = [
            cell.strip(" \t\n\xa0\u200b\ufeff") if isinstance(cell, str) else cell for cell in cells
        ]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append(Row(line, cells))
    return kept


def _workbook_rows(content: bytes, name: str | None) -> Iterator[Row]:
    openpyxl = require("openpyxl", "frames")
    try:
        # zipfile stops at the size that an entry declares, so the declared sizes can be trusted.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise DataError(f"the workbook unpacks to over {MOST_UNPACKED_BYTES >> 20} MB")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached)
            for cached in (True, False)
        )
        title = _choose_sheet(values, name)
        pair = (_all_rows(book[title]) for book in (values, formulas))
        for line, (cells, sources) in enumerate(zip(*pair, strict=True), start=1):
            # A formula that was never calculated must not pass for an empty cell.
            merged = [
                source if cell is None else cell
                for cell, source in zip(cells, sources, strict=True)
            ]
            yield Row(line, ["" if cell is None else cell for cell in merged])
    except DataError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zip, XML or openpyxl
        raise DataError(f"this is not a readable xlsx workbook ({error})") from None


def _all_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs write a size that is too small
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count > 2**20:
            raise DataError("the sheet has more rows than a workbook can hold")
        yield row


def _choose_sheet(book: Any, name: str | None) -> str:
    titles: list[str] = [sheet.title for sheet in book.worksheets]
    if name is not None:
        if name not in titles:
            raise DataError(unknown("`sheet`", name, titles))
        return name
    filled = [
        t for t in titles if any(cell is not None for row in _all_rows(book[t]) for cell in row)
    ]
    if len(filled) > 1:
        raise DataError(f"several sheets have data ({', '.join(filled)}): choose one with `sheet`")
    return (filled or titles)[0]
