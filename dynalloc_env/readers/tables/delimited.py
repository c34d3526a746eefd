"""Text with commas, semicolons, tabs or bars between its fields."""

import csv
import io
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dynalloc_env.errors import InputError
from dynalloc_env.limits import check_cells
from dynalloc_env.readers.source import Source
from dynalloc_env.readers.tables.column import from_arrow, spelled
from dynalloc_env.readers.tables.grid import TOP_ROWS, Body, Grid

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MOST_PROBLEMS = 5


def text_grids(source: Source) -> list[Grid]:
    text, grids = source.text, []
    ends = [0]
    while len(ends) <= 2 * TOP_ROWS and ends[-1] < len(text):
        ends.append(text.find("\n", ends[-1]) + 1 or len(text))
    head = [text[start:end] for start, end in pairwise(ends)]
    for delimiter, name in _DELIMITERS.items():
        reader = csv.reader(head, delimiter=delimiter, skipinitialspace=True)
        top, lines_read = [], []
        try:
            for row in reader:
                top.append([spelled(cell)[0] for cell in row])
                lines_read.append(reader.line_num)
        except csv.Error:  # an overlong field: no header stands below it
            pass
        below = partial(_body, source, delimiter, lines_read, ends)
        grids.append(Grid(f"{name} between fields", top, below, None, delimiter == ","))
    return grids


def _body(
    source: Source, delimiter: str, lines_read: list[int], ends: list[int], start: int, width: int
) -> Body:
    skipped = lines_read[start]
    text = source.text[ends[skipped] :]
    if text and not text.endswith("\n"):
        source.reading.append("no line end after the last row, so check that it is whole")
    text = text.rstrip("\n")
    lines = text.count("\n") + 1
    check_cells(source.label, lines, width)
    return _regular_body(text, delimiter, width, lines, skipped) or _any_body(
        source, text, delimiter, width, skipped
    )


def _regular_body(text: str, delimiter: str, width: int, lines: int, skipped: int) -> Body | None:
    """Read with Arrow, where each line is one full row."""
    if '"' in text and (text.count('"') % 2 or f'{delimiter} "' in text):
        return None
    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    return [from_arrow(column) for column in table.columns], np.arange(lines) + skipped + 1


def _any_body(source: Source, text: str, delimiter: str, width: int, skipped: int) -> Body:
    """Read row by row, which follows fields over line breaks and can say which row is wrong."""
    # A last line that no field may swallow shows up a quotation mark that is never closed.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    cells: list[str] = []
    numbers, problems = [], []
    number, row, last_width = skipped + 1, [""], width
    try:
        for row in reader:
            if len(row) > width and "".join(row[width:]).strip():
                problems.append(
                    f"{source.label}, row {number}: {len(row)} fields, but the header has {width}. "
                    f"Put quotation marks around a field that contains {delimiter!r}."
                )
            if "".join(row).strip():
                cells += row if len(row) == width else (row + [""] * width)[:width]
                numbers.append(number)
                last_width = len(row)
            number = skipped + reader.line_num + 1
    except csv.Error:
        numbers.append(number)
        row = [""]
    if row:
        problems.append(
            f"{source.label}, row {numbers[-1] if numbers else number}: a quotation mark is never "
            "closed. Close it; or, if the file is cut short, export it again."
        )
    elif last_width < width and not source.text.endswith("\n"):
        problems.append(
            f"{source.label}, row {numbers[-1]}: the last row ends after {last_width} of {width} "
            "fields. The file is cut short: export it again."
        )
    if problems:
        raise InputError("\n".join(problems[:_MOST_PROBLEMS]))
    columns = [from_arrow(pa.array(cells[k::width], pa.large_string())) for k in range(width)]
    return columns, np.array(numbers, np.int64)
