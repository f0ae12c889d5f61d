"""Delimited text as rows of cells, by Python's own reader."""

import csv
import io


def rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Each row that is not empty, with its line, and without its last empty cells."""
    lines = ("\n" if line.startswith("# ") else line for line in io.StringIO(text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader, found, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [], 1
    for row in reader:
        cells = [cell.strip(" \t\n\xa0\u200b\ufeff") for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            found.append((line, cells))
        line = reader.line_num + 1
    return found
