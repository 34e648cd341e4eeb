"""Text that can be read in more than one way. A warning that no test asks for is a failure."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings(r"error::UserWarning:tests\.")
ROWS = "s2,1,2\ns3,3,5\ns4,6,4\n"


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize(
    ("mark", "sep"), [(".", ";"), (",", ";"), (".", "\t"), (",", "\t"), (".", " ")]
)
def test_three_digits_after_a_mark_may_be_thousands(read, mark, sep):
    content = f"kcal{sep}n\n1{mark}200{sep}5\n950{sep}6\n12{mark}500{sep}7\n"
    with pytest.raises(ValueError, match=f"Line 2 has the number 1{mark}200.*thousands="):
        read(content)
    assert read(content, thousands=mark)["kcal"].tolist() == [1200, 950, 12500]
    assert read(content, decimal=mark)["kcal"].tolist() == [1.2, 950, 12.5]


@pytest.mark.parametrize(
    "content",
    [
        "y;n\n1.234;5\n2.345;6\n",
        "y;n\n1,234;5\n2,345;6\n",
        "y,n\n1.234,5\n950,6\n",
        "y,n\n1.234,5\n950,6\n12.500,7\n",
        "y;n\n" + "7;1\n" * 80 + "1.234;2\n",
    ],
)
def test_a_weaker_doubt_is_a_warning(read, content):
    with pytest.warns(UserWarning, match="1.234, which is ambiguous"):
        assert 1.234 in read(content)["y"].tolist()


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("y,n\n1.200,5\n2.345,6\n", 1.2),
        ("y;x\n1.200;0.5\n950;6\n", 1.2),
        ("y;x\n1,200;0,5\n950;6\n", 1.2),
        ("y;x\n1.200;1.234,5\n950;6\n", 1200),
        ("y;x\n1.200;1.234.567\n950;6\n", 1200),
        ("y;x\n1\u2019200.5;1\n950;6\n", 1200.5),
        ("y;x\n1,200;1\n" + "7;1\n" * 80 + "0,5;2\n", 1.2),
        ("y\tpicked\n1.5\t1,2\n2\tnone\n", 1.5),
        ("y,x\n10²,1\n3,2\n4,4\n", "10²"),
    ],
)
def test_the_file_itself_can_settle_the_mark(read, content, first):
    assert read(content)["y"].iloc[0] == first


@pytest.mark.parametrize(("early", "late"), [("1,5", "1.234"), ("1.5", "1,234"), ("1,5", "2.5")])
def test_another_mark_far_down_is_refused(read, early, late):
    with pytest.raises(ValueError, match="has the number .*, but the decimal mark is"):
        read("y;x\n" + f"{early};1\n" * 80 + f"{late};2\n")


@pytest.mark.parametrize(
    ("cell", "code"),
    [("-99,90", "-99,9"), ("-99,90", -99.9), ("-99,9", "-99.90"), ("-9.999,0", "-9.999")],
)
def test_a_code_for_missing_matches_by_value(read, cell, code):
    assert values(read(f"y;x\n{cell};1\n2,5;2\n", na_values=[code])["y"]) == [None, 2.5]


@pytest.mark.parametrize(
    ("cell", "date_format"),
    [
        ("20200131", "%Y%m%d"),
        ("01312020", "%m%d%Y"),
        ("1312020", "%m%d%Y"),
        ("200131", "%y%m%d"),
        ("2020.031", "%Y.%j"),
        ("31.1.2020", "%d.%m.%Y"),
    ],
)
def test_a_date_format_applies_to_digits(read, cell, date_format):
    table = read(f"day,y\n{cell},20211\nNA,3\n-9,4\n", date_format=date_format, na_values=[-9])
    assert values(table["day"]) == [pd.Timestamp("2020-01-31"), None, None]
    assert table["y"].tolist() == [20211, 3, 4]


def test_a_date_format_that_does_not_fit_is_reported(read):
    with pytest.warns(UserWarning, match="Line 3 has '20200231'|No column holds") as caught:
        read("day,y\n20200131,1\n20200231,2\n20200331,4\n", date_format="%Y%m%d")
    assert len(caught) == 2


@pytest.mark.parametrize(
    "cell",
    [
        "2020-01-05T10:00:00Z",
        "2020-01-05T10:00:00.000Z",
        "2020-01-05T12:00+02:00",
        "2020-01-05 04:30:00-0530",
        "2020-01-05 11:00:00+01",
        "2020/1/5 10:00:00 UTC",
    ],
)
def test_a_time_with_a_zone(read, cell):
    times = read(f"t,y\n{cell},1\nn/a,2\n2020-07-01T02:00:00+02:00,4\n")["t"]
    assert values(times) == [
        pd.Timestamp("2020-01-05 10:00Z"),
        None,
        pd.Timestamp("2020-07-01T00Z"),
    ]


def test_times_with_and_without_a_zone_stay_text(read):
    with pytest.warns(UserWarning, match="line 2 has a zone"):
        table = read("t,y\n2020-01-05T10:00Z,1\n2020-01-05T10:00,2\n")
    assert table["t"].iloc[1] == "2020-01-05T10:00"


@pytest.mark.parametrize("header", [",a,b", "id,a,b", "a,b", "Title\n\n,a,b", ",a,b\n"])
@pytest.mark.parametrize("codes", [["ND", "<1"], ["lost", "trace"]])
def test_missing_values_in_the_first_row_are_no_header(read, header, codes):
    table = read(f"{header}\ns1,{','.join(codes)}\n{ROWS}", na_values=codes)
    assert values(table["a"]) == [None, 1, 3, 6]


@pytest.mark.parametrize("header", [",a,b", "id,a,b"])
@pytest.mark.parametrize("row", ["<LOD,<LOD", "ND,>200", "n.d.,BDL", "trace,trace"])
def test_censored_values_in_the_first_row_are_no_header(read, header, row):
    table = read(f"{header}\ns1,{row}\ns0,trace,trace\n{ROWS}s5,2,2\n")
    assert table[["a", "b"]].iloc[0].tolist() == row.split(",")


def test_a_line_that_may_be_the_header_is_never_dropped_in_silence(read):
    with pytest.raises(ValueError, match="Lines 1 and 2 both.*na_values=.*header=1"):
        read(f",a,b\ns1,lost,trace\n{ROWS}")
    for units in ("-,-", "kg,cm"):
        with pytest.raises(ValueError, match=r"row of units, with skip=\[2\]"):
            read(f"g,h,id,a,b\n,,,{units}\n" + ROWS.replace("s", "u,v,s"))
    with pytest.warns(UserWarning, match="Line 1 was taken for a title"):
        read(f"id,a,b\n\ns1,lost,trace\n{ROWS}")


@pytest.mark.parametrize(
    "rows",
    [
        "1,2,3,note\n4,5,6,\n7,8,9,\n",
        "1,2,3,\n4,5,6,\n7,8,9,note\n",
        "1,2,3,note\n2,5,6,\n3,8,9,\n",
        "s1,2,3,note\ns2,5,6,\ns3,8,9,\n",
        "1,2,3,x\n4,5,6,y\n7,8,9,\n",
        "1.5,2,3,x\n4.5,5,6,y\n",
        "1,2,3,x\n1,5,6,y\n",
        "1,2,3,\n" * 80 + "4,5,6,note\n",
    ],
)
def test_a_cell_beyond_the_header_shifts_no_column(read, rows):
    with pytest.raises(ValueError, match="more cells than the 3 names.*row_names=True"):
        read("a,b,c\n" + rows)
    assert read("a,b,c\n" + rows, row_names=True)["a"].iloc[0] == 2


def test_row_names_without_a_header_cell(read):
    assert read('"a" "b"\n"7" 1 NA\n"3" 2 NA\n').index.tolist() == [7, 3]
    with pytest.warns(UserWarning, match="read as row names"):
        assert read("a,b\n7,1,2\n3,2,5\n").index.tolist() == [7, 3]


@pytest.mark.parametrize(
    "content",
    [
        "1,2,3,4,5,6\n3,1,4,1,5,9\n2,7,1,8,2,8\n",
        "s1,1,2,3,4,5,6\ns2,3,1,4,1,5,9\ns3,2,7,1,8,2,8\n",
        ",2.5,1\n3,1,4\n2,7,1\n",
        "NA,NA,a\n3,1,b\n2,7,a\n",
        "a,x\nb,x\na,y\n",
    ],
)
def test_a_first_row_of_data_is_not_lost_in_silence(read, content):
    with pytest.warns(UserWarning, match="line 1 look like data.*header=False"):
        assert len(read(content)) == 2
    assert len(read(content, header=1)) == 2
    assert len(read(content, header=False)) == 3


def test_numbers_beside_an_empty_corner_or_a_name_are_names(read):
    assert read(pd.DataFrame(np.eye(3)).to_csv()).columns.tolist() == ["0", "1", "2"]
    assert read(",g\n1,a\n2,b\n").columns.tolist() == ["g"]
    assert read("fat,900,902\n1,2,3\n4,5,7\n").columns.tolist() == ["fat", "900", "902"]


@pytest.mark.parametrize("level", ["average", "Mean", "total"])
def test_a_level_is_no_row_of_totals(read, level):
    assert len(read(f"y,x,g\n1,10,low\n2,20,{level}\n3,30,high\n2,20,{level}\n")) == 4


def test_rows_that_may_be_totals(read):
    with pytest.warns(UserWarning, match=r"Line 4 may hold totals.*skip=\[4\]"):
        assert len(read("y,g\n1,low\n3,high\n2,average\n")) == 3
    with pytest.warns(UserWarning, match="Line 5 may hold totals"):
        read("y,g\n1,a\n2,a\n4,b\n2.3,Mean\n")
    assert len(read("y,g\n1,low\n3,high\n7,average\n")) == 3
    content = "y,x,g\n" + "1,2,a\n3,6,b\n" * 3 + "2,4,Average\n"
    with pytest.raises(ValueError, match="Line 8 holds totals"):
        read(content)
    with pytest.warns(UserWarning, match="Line 8 may hold totals"):
        assert len(read(content, skip=[])) == 7


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ('y,g\n1,a\n2,"b\n3,c\n', 3),
        ('y,g\n1,a\n2,"b', 3),
        ('y,"g\n1,a\n', 1),
        ('y;g\n1;"\n2;b\n', 2),
    ],
)
def test_an_open_quote_is_named(read, content, line):
    with pytest.raises(ValueError, match=f"Line {line} opens a quote"):
        read(content)
