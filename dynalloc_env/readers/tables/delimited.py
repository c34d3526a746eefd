"""Text with commas, semicolons, tabs or bars between its fields."""

import csv
import io
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dynalloc_env.errors import InputError
from dynalloc_env.limits import MAX_CELLS, check_cells
from dynalloc_env.readers.source import Source
from dynalloc_env.readers.tables.column import Column, from_arrow, spelled
from dynalloc_env.readers.tables.grid import TOP_ROWS, Body, Grid

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MOST_PROBLEMS = 5
_PIECE = 2**20  # characters parsed at a time: few enough to stay in the processor's cache
_MOST_THREADS = 4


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
    skipped, text = lines_read[start], source.text
    first, stop = ends[skipped], len(text)
    if first < stop and not text.endswith("\n"):
        source.reading.append("no line end after the last row, so check that it is whole")
    while stop > first and text[stop - 1] == "\n":
        stop -= 1
    if (stop - first) * width > MAX_CELLS:  # a shorter text cannot have too many lines
        check_cells(source.label, text.count("\n", first, stop) + 1, width)
    if columns := _regular_columns(text, first, stop, delimiter, width):
        return columns, np.arange(skipped + 1, skipped + 1 + len(columns[0].codes))
    return _any_body(source, text[first:stop], delimiter, width, skipped)


def _regular_columns(
    text: str, first: int, stop: int, delimiter: str, width: int
) -> list[Column] | None:
    """Read text[first:stop] with Arrow, where each line is one full row."""
    cuts = [first]
    while cuts[-1] < stop:
        cuts.append(text.find("\n", cuts[-1] + _PIECE, stop) + 1 or stop)
    # Arrow lets go of the interpreter's lock, both to parse and to encode.
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as threads:
        pieces = list(
            threads.map(lambda a, b: _parsed(text[a:b], delimiter, width), cuts, cuts[1:])
        )
        if not pieces or any(piece is None for piece in pieces):
            return None
        return list(threads.map(from_arrow, pa.concat_tables(pieces).columns))


def _parsed(text: str, delimiter: str, width: int) -> Any:
    quoted = '"' in text
    if quoted and (text.count('"') % 2 or f'{delimiter} "' in text):
        return None
    names, data = [str(place) for place in range(width)], text.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * _PIECE),
            arrow_csv.ParseOptions(
                delimiter=delimiter, quote_char=quoted and '"', ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Only a quoted field can run over a line end.
    return None if quoted and table.num_rows != text.count("\n", 0, -1) + 1 else table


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
