import csv
import datetime as dt
import io
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epiloom.errors import StudyError
from epiloom.readers import tables
from epiloom.readers.scanned import ScannedCells
from epiloom.readers.tables import read_table

reusing = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

FORMS = {
    "clean": "zone,date,size\n01,2021-04-03,1200.5\n2A,2021-04-13,7\nNA,2021-05-01,0.25\n",
    "french": "ZONE;Date;Size\n01;03/04/2021;1 200,5\n2A;13/04/2021;7\nNA;01/05/2021;0,25\n",
    "german": "zone;date;size;\n01;3.4.2021;1.200,5;\n2A;13.4.2021;7;\nNA;1.5.2021;0,25;\n",
    "american": 'zone,date,size\n01,4/3/21,"1,200.5"\n2A,4/13/21,7\nNA,5/1/21,.25\n',
    "words": "zone\tdate\tsize\n01\t3 avril 2021\t1’200.5\n2A\tApril 13th, 2021\t٧\nNA\t01-May-21\t25%\n",
    "spaces": "zone  date      size\n01    20210403  1.2005e3\n2A    20210413  7\nNA    20210501  0.25\n",
    "dressed": (
        "Sizes, by zone, spring\n\n# exported today\n zone , date , size "
        "\n,,\n,,(km)\n01,2021-04-03T00:00:00Z,1200.5\n"
        '\n# a remark\n="2A",2021/4/13,7\nzone,date,size\nNA,2021-05-01 '
        "12:30,0.25\nTotal,,1207.75\n\nSource: a ministry\n"
    ),
    "quoted": 'zone,note,date,size\n"01","a\n# b, '
    '""c""",2021-04-03,1200.5\n2A,,2021-04-13,7\nNA,x,2021-05-01,0.25',
    "declared": "sep=|\nzone|date|size\n01|44289|1200.5\n2A|44299|7\nNA|44317|0.25\n",
}


def check_clean(table):
    assert table.text("zone").tolist() == ["01", "2A", "NA"]
    assert table.dates("date").tolist() == [dt.date(2021, 4, 3), dt.date(2021, 4, 13), dt.date(2021, 5, 1)]
    assert table.numbers("size").tolist() == [1200.5, 7, 0.25]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(saved, form):
    check_clean(read_table(saved(FORMS[form])))


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks_and_frames(tmp_path, suffix):
    frame = pd.read_csv(io.StringIO(FORMS["clean"]), keep_default_na=False, parse_dates=["date"])
    with pd.ExcelWriter(path := tmp_path / f"book.{suffix}") as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="About", index=False)
        frame.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    check_clean(read_table(path))
    check_clean(read_table(frame.set_index("date")))
    assert read_table(path, sheet="data").line(0) == 4
    with pytest.raises(StudyError, match='Did you mean "Data"'):
        read_table(path, sheet="dta")


def test_a_decimal_in_a_workbook_is_never_thousands(tmp_path):
    pd.DataFrame({"n": [1.234, 5]}).to_excel(path := tmp_path / "book.xlsx", index=False)
    assert read_table(path).numbers("n", counts=True).tolist() == [1.234, 5]


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("2A,75,100\n01,75,3\n02,2A,4\n03,01,5\n", None),
        ("2021-01-01,NA\n2021-01-02,3\n2021-01-03,4\n", None),
        ("region,2019,2020\nnorth,1,2\nsouth,3,4\n", ["region", "2019", "2020"]),
        ("ann,bob\nbob,eve\n", None),
        ("# Source\tTarget\n1\t2\n", ["Source", "Target"]),
        ('"a" "b"\n"x" 1 2\n"y" 3 4\n', ["", "a", "b"]),
        ("cases\n1,5\n2,5\n", ["cases"]),
    ],
)
def test_headers(saved, text, header):
    assert read_table(saved(text)).header == header


@pytest.mark.parametrize(
    "text",
    [",a,b\na,1,2\nb,3,4\n", "1 2\n3 4\n", "a;b\n1;2,0\n3;4\n", "age,0,5\n0,1,2\n5,3,4\n", "a,1,2\nb,3,4\n"],
)
def test_matrices(saved, text):
    assert read_table(saved(text)).matrix().tolist() == [[1, 2], [3, 4]]


def test_ambiguous_dates_name_the_key(saved):
    path = saved("date,n\n03/04/2021,1\n04/04/2021,2\n")
    with pytest.raises(StudyError, match=r"line 2.*2021-04-03 or 2021-03-04.*`date_format`"):
        read_table(path).dates("date")
    for date_format in ("mdy", "%m/%d/%Y"):
        assert read_table(path, date_format=date_format).dates(1)[0] == np.datetime64("2021-03-04")


def test_rows_outside_a_filter_settle_the_dates(saved):
    table = read_table(saved("date,zone\n03/04/2021,a\n13/04/2021,b\n"), filter={"zone": "A"})
    assert table.dates("date").tolist() == [dt.date(2021, 4, 3)]


def test_ambiguous_numbers_name_the_key(saved):
    path = saved("zone;n\na;1.234\nb;12\n")
    with pytest.raises(StudyError, match=r"line 2.*1.234 or 1234.*`decimal`"):
        read_table(path).numbers("n")
    assert read_table(path, decimal=",").numbers("n").tolist() == [1234, 12]
    assert read_table(saved('zone,n\na,"1,234"\nb,12\n')).numbers("n", counts=True).tolist() == [1234, 12]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('a,n\n"x\ny",1\nz,1O\nw,2\n', 'line 4: in column "n", "1O" is not a number'),
        ("a,n\nx,oops\ny,1\nz,2\n", "line 2.*oops"),
        ("a,n\nx,1\ny,\n", "line 3.*an empty cell"),
        ("a,n\nx,1\ny,1e999\n", "line 3.*not a finite"),
        ("a,n\nx,1\ny,2,5\nz,3\n", "line 3: this row has 3 cells"),
        ('a,n\nx,1\n"y,2\nz,3\n', "line 3: a quotation mark"),
        ('a,n\n"x,1\ny,2\n"z,3\nw,4\n', "line 2: a quotation mark"),
        ("a,n\nx,1\ny,12¹\nz,3\n", "line 3.*not a number"),
        ('{\n  "n": 1\n}', "no table"),
        ("a,nn\nx,1\n", 'no column "n"'),
        ("n,n\n1,2\n", "columns 1 and 2 are both"),
        ("", "holds no rows"),
        ("<!DOCTYPE html><html>", "no table"),
    ],
)
def test_faults_name_their_line(saved, text, message):
    with pytest.raises(StudyError, match=message):
        read_table(saved(text)).numbers("n")


def test_the_other_columns_are_asked_for_the_decimal_mark_once(saved, monkeypatch):
    asked = []
    monkeypatch.setattr("epiloom.readers.table.shown_decimal", lambda texts: asked.append(len(list(texts))))
    np.savetxt(path := saved(""), values := 1 + np.arange(900).reshape(30, 30) / 1000, fmt="%.3f")
    assert read_table(path).matrix() == pytest.approx(values) and sum(asked) == 2 * 900


def test_a_cell_may_hold_an_outline(saved):
    assert read_table(saved('shape,n\n"' + "1 2," * 50_000 + '",3\nx,4\n')).numbers("n").tolist() == [3, 4]


def test_what_could_be_read_otherwise_is_announced(saved, caplog):
    table = read_table(saved("zone,n\n-,-\na,1.234\n#b,7\n# a remark, no row\nc,2.345\n"))
    assert table.numbers("n", counts=True).tolist() == [1.234, 2.345]
    assert 'line 4: "#b,7" was skipped as a comment.' in caplog.text and "set `decimal`" in caplog.text


def test_a_filter_that_finds_nothing_guesses(saved):
    with pytest.raises(StudyError, match='Did you mean "north"'):
        read_table(saved("zone,n\nnorth,1\nsouth,2\n"), filter={"zone": ["south", "nort"]})


labels = st.text('abNA01é ,;"\n', min_size=1, max_size=6).filter(lambda text: text == text.strip())
amounts = st.integers(-(10**9), 10**9).map(lambda n: n / 100)


@reusing
@given(st.lists(st.tuples(labels, amounts), min_size=1, max_size=8), st.sampled_from(",;\t|"), st.booleans())
def test_what_a_csv_writer_writes_comes_back(saved, rows, separator, comma):
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator)
    writer.writerow(["label", "amount"])
    writer.writerows((label, repr(amount).replace(".", "," if comma else ".")) for label, amount in rows)
    table = read_table(saved(buffer.getvalue()), expected=["label", "amount"])
    assert list(zip(table.text("label"), table.numbers("amount"), strict=True)) == rows


@reusing
@given(st.text('a1 ,;\t"\n#.-/é', max_size=60) | st.binary(max_size=30))
def test_any_file_is_read_or_refused(saved, content):
    try:
        table = read_table(saved(content))
        assert len(table.text(1)) == len(table) > 0
        assert np.isfinite(table.matrix()).all()
    except StudyError as error:
        assert "data.csv" in str(error)


def read_both_ways(path, monkeypatch):
    outcomes = []
    for threshold in (0, 2**30):
        monkeypatch.setattr(tables, "_LONG_FILE", threshold)
        try:
            table = read_table(path)
            weights = table.numbers(3, missing=True).round(12).tobytes()
            outcomes.append(
                [table.text(1).tolist(), table.text(2).tolist(), table.line(len(table) - 1), weights]
            )
        except StudyError as error:
            outcomes.append(str(error))
    return outcomes


cell = st.sampled_from(
    [
        "1",
        "01",
        "+1",
        "1.0",
        "",
        " x",
        '"a b"',
        '"a,b"',
        '"a""b"',
        "é",
        "#",
        "NA",
        "a-long-label",
        "-2.5e-01",
        '="7"',
    ]
)
row = st.lists(cell, max_size=4) | st.lists(cell, min_size=3, max_size=3) | st.just(["# remark"])


@settings(reusing, max_examples=60)
@given(st.lists(row, max_size=3), st.sampled_from(",\t "))
def test_long_files_are_read_as_short_ones(saved, monkeypatch, caplog, rows, separator):
    caplog.set_level(logging.ERROR, "epiloom")
    start = [["source", "target", "weight"]] + [[f"{n}", f"person{n % 7:03}", "0.5"] for n in range(250)]
    path = saved("\n".join(separator.join(cells) for cells in start + rows))
    scanned, general = read_both_ways(path, monkeypatch)
    assert scanned == general


def test_the_scanner_tells_many_labels_apart(saved):
    names = [f"person-{n % 50_000}" for n in range(0, 700_000, 7)]
    table = read_table(saved("name,n\n" + "".join(f"{name},{n / 8}\n" for n, name in enumerate(names))))
    assert isinstance(table.cells, ScannedCells)
    assert table.text("name").tolist() == names and len(table.coded("name")[1]) == 50_000
    assert np.array_equal(table.numbers("n"), np.arange(100_000) / 8)
