"""What is ambiguous or wrong is refused, with its place and its remedy."""

import io

import openpyxl
import pandas as pd
import pytest
from samples import CAPACITIES, LOG, read_sample

from dynalloc_env import InputError

pytestmark = pytest.mark.usefixtures("here")
HEAD = "customer,time,value,resource,amount\n"

CASES = {
    "ambiguous date": (
        f"{HEAD}a,03/04/2017,1,NA,1\n",
        ["row 2, column 'time'", "date_order=dmy or date_order=mdy"],
    ),
    "ambiguous number": (f'{HEAD}a,1,"1,234",NA,1\n', ["row 2, column 'value'", "decimal=comma"]),
    "missing value": (LOG.replace("99.25", ""), ["row 6, column 'value'", "Fill it in"]),
    "negative value": (LOG.replace("80", "-80"), ["row 4, column 'value'", "negative"]),
    "NaN": (LOG.replace("80", "NaN"), ["row 4, column 'value'", "not a number"]),
    "negative amount": (LOG.replace("0.5", "-0.5"), ["row 6, column 'amount'", "negative"]),
    "no capacity": (LOG.replace("0,Café", "0,Cafe"), ["row 5, column 'resource'", "'Café'?"]),
    "no capacity, wide": ("customer,time,value,NA,Cafe\na,1,1,1,1\n", ["'Cafe'", "'Café'?"]),
    "resource twice": (LOG.replace("NA,2", "Café,2"), ["row 3, column 'resource'", "twice"]),
    "two values": (LOG.replace("1234.5,NA", "5,NA"), ["row 3, column 'value'", "two values"]),
    "two times": (LOG.replace("04-03,80", "04-04,80"), ["row 4, column 'time'", "two times"]),
    "no such day": (LOG.replace("04-23", "04-31"), ["row 6, column 'time'", "not a date"]),
    "some zones": (LOG.replace("04-23", "04-23 10:00Z"), ["row 2, column 'time'", "timezone="]),
    "two currencies": (LOG.replace("80", "$80").replace("99.25", "€9"), ["row 6", "currency"]),
    "cut short": (LOG[:-12], ["row 6", "cut short"]),
    "cut inside quotes": (LOG[:-5] + '"de', ["row 6", "never closed"]),
    "too many fields": (LOG.replace("99.25", "99,25"), ["row 6", "8 fields"]),
    "missing column": (LOG.replace("value", "valeu"), ["'valeu'?", "columns='value=NAME'"]),
    "empty": ("", ["empty"]),
    "binary": (b"\x1f\x8b\x08\0" + b"abc" * 99, ["not"]),
}


def refusal(*arguments, **parameters):
    with pytest.raises(InputError) as caught:
        read_sample(*arguments, **parameters)
    return str(caught.value)


@pytest.mark.parametrize("case", CASES)
def test_the_message_names_the_place_and_the_remedy(case):
    content, parts = CASES[case]
    message = refusal("log.csv", content)
    assert [part for part in ["log.csv", *parts] if part not in message] == [], message


def test_several_problems_are_reported_together():
    lines = refusal("log.csv", HEAD + "".join(f"{j},1,-1,NB,1\n" for j in range(50))).splitlines()
    assert "row 2, column 'resource'" in lines[0] and "row 2, column 'value'" in lines[1]
    assert lines[-1] == "... and 92 more."


def test_a_time_outside_the_horizon():
    assert "row 6, column 'time': '2017-04-23' is outside" in refusal("log.csv", end="2017-04-20")


def test_a_resource_that_nobody_asks_for_is_noted():
    notes = read_sample("rooms.csv", CAPACITIES + "Annex,3\n").origin.notes
    assert any("such as 'Annex'" in note for note in notes)


def test_a_capacity_listed_twice():
    assert "rooms.csv, row 4, column 'resource'" in refusal("rooms.csv", CAPACITIES + "NA,3\n")


@pytest.mark.parametrize(
    ("parameters", "part"),
    [
        ({"capacities": None}, "capacities=PATH"),
        ({"capacities": "nowhere.csv"}, "nowhere.csv"),
        ({"history": "log.csv"}, "future"),
        ({"shufle": True}, "shuffle"),
        ({"shuffle": "perhaps"}, "shuffle"),
    ],
)
def test_bad_parameters(parameters, part):
    assert part in refusal("log.csv", **parameters)


@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_a_binary_file_cut_short(writer):
    buffer = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(LOG)), writer)(buffer)
    assert "cut short" in refusal("log.csv", buffer.getvalue()[:-200])


def test_a_stray_cell_far_out_in_a_sheet_is_refused_before_the_memory_is_taken():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "customer", "oops"
    book.save(buffer)
    assert "limit" in refusal("log.csv", buffer.getvalue())
