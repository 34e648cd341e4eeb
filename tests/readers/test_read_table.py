import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from rrstats import RRR, read_table

CLEAN = pd.DataFrame(
    {
        "y": [1.5, -2.25, np.nan, 1234.125],
        "g": ["é", "b c", "None", np.nan],
        "n": [1, 2, 3, 4],
        "ok": pd.array([True, False, None, True], "boolean"),
        "day": pd.to_datetime(["2020-01-31", None, "2021-02-03", "1969-12-31"]),
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n", na_rep="NA")
SEMICOLONS = CLEAN.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")
HEADER, *ROWS = TEXT.splitlines(keepends=True)


def read(tmp_path, content, filename="data.csv", **options):
    path = tmp_path / filename
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_clean(table, expected=CLEAN):
    assert table.columns.tolist() == expected.columns.tolist()
    for name in expected:
        assert table[name].isna().tolist() == expected[name].isna().tolist()
        assert table[name].dropna().tolist() == expected[name].dropna().tolist()


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        TEXT.replace(",", "\t"),
        TEXT.replace(",", "|"),
        TEXT.replace(",", " , "),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", ",\n"),
        TEXT.replace("\n", "\n\n  \n,,,,\n"),
        TEXT.replace("é", "e\u0301"),
        TEXT.replace("-2.25", "\u22122.25").replace("NA,None", "n/a,None"),
        TEXT.replace("NA,None", "#DIV/0!,None"),
        TEXT.rstrip(),
        HEADER + "".join(ROWS).replace("\n", ",\n"),
        f"```csv\n{TEXT}```\n",
        TEXT.replace("1234.125", '"1,234.125"'),
        SEMICOLONS.replace("1234,125", "1.234,125"),
        SEMICOLONS.replace("1234,125", "1\xa0234,125"),
        CLEAN.to_csv(index=False, date_format="%B %d, %Y"),
        CLEAN.to_csv(index=False, date_format="%Y/%m/%d"),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        gzip.compress(TEXT.encode(), mtime=0),
        "A title of five words\n\n" + TEXT,
        "Results,,,,\nExported,2024-01-01,,,\n,,,,\n" + TEXT,
        CLEAN.to_csv(index=False, quoting=1),
        CLEAN.to_csv(index=False, decimal=","),
        CLEAN.to_csv(index=False, sep=" ", na_rep="NA").replace("\n", "  \n"),
        CLEAN.to_csv(),
        CLEAN.to_csv(index_label=False, na_rep="NA"),
        CLEAN.to_csv(index_label=False, na_rep="NA", sep="\t", decimal=","),
    ],
)
def test_text_as_people_save_it(tmp_path, content):
    assert_clean(read(tmp_path, content))


def test_row_numbers_without_a_header_cell_beside_an_empty_last_cell(tmp_path):
    with pytest.warns(UserWarning, match="read as row names"):
        assert_clean(read(tmp_path, CLEAN.to_csv(index_label=False)))


def test_a_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Windows-1252.*encoding="):
        assert_clean(read(tmp_path, TEXT.encode("cp1252")))
    assert read(tmp_path, "g,y\nЖ,1\n".encode("cp1251"), encoding="cp1251")["g"].tolist() == ["Ж"]


def test_remarks_and_near_twins_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Line 6 was taken for a remark"):
        assert_clean(read(tmp_path, TEXT + "Source: a survey\n"))
    with pytest.warns(UserWarning, match="Lines 2 to 3 were read as one row"):
        read(tmp_path, 'g,y\n"a,1\n"b,2\nc,3\n')
    with pytest.warns(UserWarning, match="both 'Low' and 'low'"):
        read(tmp_path, "y,g\n1,Low\n2,low\n")


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        (
            'y,x\n"1,234",1\n"2,500",2\n',
            'decimal="," or thousands=","',
            {"thousands": ","},
            [1234, 2500],
        ),
        ('y,x\n"1,234",1\n"2,500",2\n', "Line 2", {"decimal": ","}, [1.234, 2.5]),
        ("y;x\n1.234;1,5\n7;2\n", "Line 2.*1.234.*thousands=", {"thousands": "."}, [1234, 7]),
        ("y,x\nkg,cm\n1,2\n3,4\n5,6\n", r"skip=\[2\]", {"skip": [2]}, [1, 3, 5]),
        ('y,x\n"12,500","1,2"\n', "ambiguous", {"decimal": ","}, [12.5]),
        ("y,x\n" + "1,2\n" * 5 + "5,10\n", "Line 7 holds totals", {"skip": [7]}, [1] * 5),
        ("y,g\n1,a\n3,a\n2,Mean\n1.4,SD\n", r"skip=\[4, 5\]", {"skip": [4, 5]}, [1, 3]),
        ("1,2\n3,4\n", "header=False", {"header": False}, [1, 3]),
        ("2020,2021\n3,4\n", "header=1", {"header": 1}, [3]),
        ("y,x,z\n1,2,3\n4,5\n7,8,9\n", r"Line 3 has 2 cells.*skip=\[3\]", {"skip": [3]}, [1, 7]),
        ("y,x\n1,2\n4,5,6\n7,8\n", r"Line 3 has more.*skip=\[3\]", {"skip": 3}, [1, 7]),
        ("y,g\n1,a\n4,a\n5,Total\n", r"totals.*skip=\[4\]", {"skip": [4]}, [1, 4]),
        (b"y,g\n1,\xc3\xa9\n2,\xe9\n", "Line 3.*encoding=", {"encoding": "latin-1"}, [1, 2]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, content, message, options, values):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)
    assert read(tmp_path, content, **options).iloc[:, 0].tolist() == values


def test_ambiguous_dates_stay_text_until_their_format_is_given(tmp_path):
    content = CLEAN.to_csv(index=False, date_format="%d.%m.%Y")
    with pytest.raises(ValueError, match="dates as text.*date_format="):
        RRR.from_formula("y ~ day", read(tmp_path, content))
    assert_clean(read(tmp_path, content, date_format="%d.%m.%Y"))


def test_numbers_are_read_exactly(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
    for options in ({}, {"sep": ";", "decimal": ","}):
        assert read(tmp_path, table.to_csv(index=False, **options)).equals(table)
    assert read(tmp_path, "y,x\n-99.0,1\n2,-99.5\n", na_values=[-99]).isna().sum().tolist() == [
        1,
        0,
    ]


@pytest.mark.parametrize("label", ["", "id", "Unnamed: 0"])
def test_row_names_are_no_predictor(tmp_path, label):
    table = pd.DataFrame(
        {"y": np.arange(12.0) ** 2, "x": range(12)}, index=[f"s{at}" for at in range(12)]
    )
    found = read(tmp_path, table.to_csv(index_label=label))
    assert found.index.tolist() == table.index.tolist()
    assert RRR.from_formula("y ~ .", found).exog_names == ["Intercept", "x"]
    assert read(tmp_path, table.to_csv(index_label=label), row_names=False).shape == (12, 3)


def test_excel(tmp_path):
    path = tmp_path / "data.XLSX"
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        pd.DataFrame({"About": ["A survey"]}).to_excel(writer, sheet_name="Notes", index=False)
        CLEAN.to_excel(writer, sheet_name="Data", index=False, startrow=3, startcol=1)
        writer.sheets["Data"]["B1"] = "A title"
        writer.sheets["Data"]["B5"] = " 1.5 "
    assert_clean(read_table(path))
    with pd.ExcelWriter(path, engine="openpyxl", mode="a") as writer:
        CLEAN.head(3).to_excel(writer, sheet_name="More")
    with pytest.raises(ValueError, match="'Data', 'More'. Pick one with name="):
        read_table(path)
    assert_clean(read_table(path, name="More"), CLEAN.head(3))


def test_parquet(tmp_path):
    CLEAN.to_parquet(tmp_path / "data.parquet")
    assert_clean(read_table(tmp_path / "data.parquet"))


@pytest.mark.parametrize(("extension", "kind"), [("dta", "dta"), ("sav", "sav"), ("xpt", "xport")])
def test_stata_spss_and_sas(tmp_path, extension, kind):
    table = pd.DataFrame({"y": [1.5, np.nan, 99], "dose": [2, 1, 2], "g": ["a", "", "b"]})
    labels = {"dose": {1: "low", 2: "high"}, "y": {99: "refused"}}
    options = {} if kind == "xport" else {"variable_value_labels": labels}
    getattr(pyreadstat, f"write_{kind}")(table, str(tmp_path / f"data.{extension}"), **options)
    found = read_table(tmp_path / f"data.{extension}")
    assert_clean(found[["y", "g"]], table[["y", "g"]].replace("", np.nan))
    if options:
        assert found["dose"].dtype == pd.CategoricalDtype(["low", "high"], ordered=False)
        assert found["dose"].cat.codes.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    "extension", ["csv", "xlsx", "rds", "RData", "parquet", "dta", "sas7bdat", "sav"]
)
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04\xff\xfe damaged"])
def test_an_unreadable_file_is_named(tmp_path, extension, content):
    with pytest.raises(ValueError, match=f"data.{extension}|empty"):
        read(tmp_path, content, f"data.{extension}")


def test_an_option_that_does_not_apply_is_refused(tmp_path):
    with pytest.raises(ValueError, match="'name' does not apply"):
        read(tmp_path, TEXT, name="Sheet1")
    with pytest.raises(FileNotFoundError, match="no file"):
        read_table(tmp_path / "absent.csv")
