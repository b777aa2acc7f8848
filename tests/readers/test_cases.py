import numpy as np
import pandas as pd
import pytest

from epiloom.errors import StudyError
from epiloom.readers.cases import read_cases

FORMS = {
    "shuffled": ("date,cases\n2021-03-14,5\n2021-03-12,2\n2021-03-13,3\n", {}),
    "no header": ("12/03/2021 2\n13/03/2021 3\n14/03/2021 5\n", {}),
    "cumulative": ("Jour;Total\n12/03/2021;2\n13/03/2021;5\n14/03/2021;10\n", {"cumulative": ["total"]}),
    "regions": (
        "zone,date,n\n"
        + "".join(f"a,2021-03-{d},1\nb,2021-03-{d},{n}\n" for d, n in ((12, 1), (13, 2), (14, 4))),
        {},
    ),
    "filtered": (
        "zone,date,n\n"
        + "".join(f"01,2021-03-{d},{n}\n1,2021-03-{d},9\n" for d, n in ((12, 2), (13, 3), (14, 5))),
        {"filter": {"zone": "01"}},
    ),
    "wide": ("zone,3/12/21,3/13/21,3/14/21\na,1,1,1\nb,1,2,4\n", {}),
    "wide by name": (
        "what,2021-03-12,2021-03-13,2021-03-14\ndeaths,1,1,1\ncases,2,3,5\n",
        {"count": "cases"},
    ),
    "columns": ("date,a,b\n2021-03-12,1,1\n2021-03-13,1,2\n2021-03-14,1,4\n", {"count": "a + b"}),
    "window": (
        "date,n\n" + "".join(f"2021-03-{11 + d},{n}\n" for d, n in enumerate((900, 902, 905, 910, 990))),
        {"cumulative": True, "start": "2021-03-12", "end": "2021-03-14"},
    ),
    "in parts": ("day,month,year,n\n12,3,2021,2\n13,3,2021,3\n14,3,2021,5\n", {}),
    "day numbers": ("jour;n\n44267;2\n44268;3\n44269;5\n", {}),
    "by position": ("date,a,b\n2021-03-12,1,2\n2021-03-13,1,3\n2021-03-14,1,5\n", {"count": 3}),
    "wide from R": ("zone,X3.12.21,X3.13.21,X3.14.21\na,2,3,5\n", {}),
    "repeated row": ("date,n\n2021-03-12,2\n2021-03-13,3\n2021-03-13,3\n2021-03-14,5\n", {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_series(saved, form):
    text, options = FORMS[form]
    counts = read_cases(saved(text), **options).iloc[:, 0]
    assert counts.tolist() == [2, 3, 5]
    assert counts.index.tolist() == pd.date_range("2021-03-12", periods=3).tolist()


def test_a_gap_is_not_a_zero(saved, caplog):
    counts = read_cases(saved("date,n\n2021-03-01,2\n2021-03-02,0\n2021-03-04,NA\n2021-03-05,5\n"))["n"]
    np.testing.assert_array_equal(counts, [2, 0, np.nan, np.nan, 5])
    assert "lacks 2 reports, the first after 2021-03-02" in caplog.text


def test_a_region_without_a_row_is_a_gap_unless_told(saved):
    path = saved(
        "date,zone,n\n2021-03-01,a,1\n2021-03-01,b,2\n2021-03-02,a,1\n2021-03-03,a,1\n2021-03-03,b,4\n"
    )
    assert read_cases(path)["n"].dropna().tolist() == [3, 5]
    assert read_cases(path, absent="zero")["n"].tolist() == [3, 1, 5]


def test_a_sum_says_what_it_ran_over(saved, caplog):
    read_cases(
        saved("date,kind,n\n2021-03-01,ill,9\n2021-03-01,dead,1\n2021-03-02,ill,8\n2021-03-02,dead,0\n")
    )
    assert 'over "kind" ("ill", "dead")' in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "month,n\n2020-12,1\n2021-01,2\n",
        "date,n\nDec 2020,1\nJan 2021,2\n",
        "year,month,n\n2020,12,1\n2021,1,2\n",
    ],
)
def test_months_end_on_their_last_day(saved, text):
    assert read_cases(saved(text))["n"].to_dict() == {
        pd.Timestamp("2020-12-31"): 1,
        pd.Timestamp("2021-01-31"): 2,
    }


def test_an_increase_over_a_gap_is_not_one_days_count(saved):
    path = saved("day,n\n1,1\n2,3\n5,12\n6,15\n")
    np.testing.assert_array_equal(read_cases(path, cumulative=True)["n"], [1, 2, np.nan, np.nan, np.nan, 3])


def test_a_first_total_in_full_growth_is_not_one_days_count(saved, caplog):
    path = saved("day,n\n" + "".join(f"{day},{round(1000 * 1.25**day)}\n" for day in range(10)))
    assert read_cases(path, cumulative=True)["n"].iloc[0] == 250
    assert "1000, is taken to hold earlier cases" in caplog.text


def test_a_falling_total_is_reported(saved, caplog):
    path = saved("date,n\n2021-03-01,500\n2021-03-02,510\n2021-03-03,507\n2021-03-04,512\n")
    np.testing.assert_array_equal(read_cases(path, cumulative=True)["n"], [10, np.nan, 5])
    assert 'line 4: the cumulative count "n" falls from 510 to 507 on 2021-03-03' in caplog.text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("week,n\n202101,2\n202053,1\n", {}),
        ("week,n\n202053.0,1\n202101.0,2\n", {}),
        ("year,week,n\n2020,53,1\n2021,1,2\n", {"count": "n"}),
        ("date,n\n2021-01-03,1\n2021-01-10,2\n", {}),
        ("date,n\n2020-12-28,1\n2021-01-04,2\n", {"dated": "start"}),
    ],
)
def test_weeks_end_on_sunday(saved, text, options):
    counts = read_cases(saved(text), **options)["n"]
    assert counts.to_dict() == {pd.Timestamp("2021-01-03"): 1, pd.Timestamp("2021-01-10"): 2}


LEVELS = "date,level,zone,n\n" + "".join(
    f"2021-03-0{day},{row},{day * n}\n"
    for day in (1, 2, 3)
    for row, n in {
        "district,a": 1,
        "district,b": 2,
        "district,c": 4,
        "region,x": 3,
        "region,y": 4,
        "land,z": 7,
    }.items()
)
TOTALLED = "date,sex,n\n" + "".join(
    f"2021-03-0{d},0,{3 + d}\n2021-03-0{d},1,3\n2021-03-0{d},2,{d}\n" for d in (1, 2, 3)
)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,n\n2021-03-01,2\n2021-03-02,-1\n", {}, "line 3.*cannot be negative"),
        ("date,n\n2021-03-01,2\n2021-03-02,1\n2021-03-02,4\n", {}, "line 4.*same date as line 3"),
        (TOTALLED, {"count": "n"}, 'everyone twice.*sex = "0"'),
        (LEVELS, {}, 'everyone twice.*level = "district"'),
        ("week,n\n51,1\n52,2\n1,3\n2,4\n", {}, "line 4: the weeks pass into another year"),
        ("week;n\n202 101;1\n202 102;2\n", {}, "line 2.*no week"),
        ("day,month,n\n31,3,1\n1,4,2\n", {"count": "n"}, "no years"),
        ("day,month,year,n\n30,4,2021,1\n31,4,2021,2\n", {}, "line 3.*not a date"),
        ("day,n\n0.3,1\n0.30000000000000004,2\n", {}, "same date as line 2"),
        ("day,n\n1,1\n2,1e308\n", {}, "line 3.*past 10"),
        ("who,date,n\na,2021-03-01,1\nb,2021-03-02,1\nc,2021-03-03,1\nd,2021-03-03,1\n", {}, "`absent`"),
        ("zone,2021-03-01,2021-03-02\nUS,1,2\nFrance,3,4\n", {"count": "America"}, "no row is labelled"),
        ("date,n\n2021-03-01,2\n", {"shet": 1}, 'no keyword "shet". Did you mean "sheet"'),
        ("date,a,b\n2021-03-01,2,1\n", {}, "Choose from a, b"),
        ("date,n\n2021-03-01,2\n", {"start": "2022-01-01"}, "check `start` and `end`"),
        ("day,n\n1,2\n2,3\n", {"start": "2022-01-01"}, "must be a number"),
        ("date,n\n2021-03-01,2\n", {"cumulative": ["m"]}, 'no column "m"'),
        (
            "zone,2021-03-01,2021-03-02\nAlgeria,1,2\nFrance,3,4\n",
            {"count": "Algera"},
            'Did you mean "Algeria"',
        ),
    ],
)
def test_faults(saved, text, options, message):
    with pytest.raises(StudyError, match=message):
        read_cases(saved(text), **options)


HOSPITALS = "donnees-hospitalieres-nouveaux-covid19-2020-04-10-19h00.csv"


@pytest.mark.parametrize(
    ("name", "options", "rows", "total"),
    [
        (
            "algeria-covid19-icu-data.csv",
            {"count": "new_cases", "start": "2021-10-01", "end": "2022-02-28"},
            151,
            61577,
        ),
        ("algeria_corona_dz_cumulative.csv", {"count": "confirmed", "cumulative": True}, 998, 271017),
        (
            "time_series_covid19_confirmed_global.csv.gz",
            {"count": "Algeria", "cumulative": True},
            1143,
            271496,
        ),
        ("incidence-PAY-3.csv", {"count": "inc"}, 1832, 113099387),
        (HOSPITALS, {"count": "incid_hosp"}, 23, 65664),
        (HOSPITALS, {"count": "incid_hosp", "filter": {"dep": 84}}, 23, 209),
        ("influenza_england_1978_school.csv", {"count": "in_bed"}, 14, 1559),
    ],
)
def test_published_files(shared, name, options, rows, total):
    counts = read_cases(shared / "data" / "cases" / name, **options).iloc[:, 0]
    assert (len(counts), counts.sum()) == (rows, total)
