"""Files written by R itself."""

import re

import pandas as pd
import pyreadstat
import pytest

from rrstats import read_table

pytestmark = pytest.mark.filterwarnings(r"error::UserWarning:tests\.")

MAKE_FILES = r"""
keep <- function(name, x) saveRDS(x, paste0(name, ".rds"))
keep("sequences", data.frame(
  year = 2020:2016, across = 2:-2, big = 3e9:(3e9 - 4), real = as.numeric(5:1),
  sorted = sort(c(3, 1, 2, 5, 4), decreasing = TRUE), text = as.character(5:1), row.names = 9:5
))
keep("short", structure(list(a = 1:3, b = c(1, 2)), class = "data.frame", row.names = c(NA, -3L)))

numbers <- c(1e5, 123456, 1e-5, 1e-4, 0.1 + 0.2, 1 / 3, -1e15, 1e22, 1.5e-10, -0, NaN, -Inf, NA)
texts <- list()
for (scipen in c(0, 100, 2, -3)) {
  options(scipen = scipen)
  texts[[paste("real", scipen)]] <- as.character(numbers)
  texts[[paste("whole", scipen)]] <- as.character(c(100000L, NA, 1:11))
}
options(scipen = 0)
keep("deferred", texts)
saveRDS(texts, "expanded.rds", version = 2)

spss <- function(x, ...) {
  structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", typeof(x)))
}
keep("labelled", structure(list(
  y = spss(c(10, -99, 30), na_values = -99, labels = c(refused = -99)),
  ranged = spss(c(1L, 98L, NA), na_range = c(90, Inf)),
  dose = spss(c(2, 9, 1), na_values = 9, labels = c(high = 2, low = 1, unknown = 9)),
  sex = spss(c("m", "f", "x"), na_values = "x", labels = c(male = "m", female = "f"))
), class = "data.frame", row.names = c(NA, -3L)))

rows <- function(names) matrix(1:6 + 0.5, 3, dimnames = list(names, NULL))
X <- rows(c("a", "b", "c"))
keep("shifted", list(X = X, Y = rows(c("b", "c", "d"))))
keep("disjoint", list(X = X, Z = rows(NULL), Y = as.data.frame(rows(c("d", "e", "f")))))
keep("vector", list(X = X, y = c(c = 1, b = 2, a = 3)))
keep("sorted", list(X = as.data.frame(rows(NULL)), Y = as.data.frame(rows(NULL))[3:1, ]))
first <- na.omit(data.frame(z = c(1, 2, 3, NA)))
keep("omitted", list(X = first, Y = na.omit(data.frame(y = c(NA, 2, 3, 4)))))
keep("agreed", list(
  X = X, Y = rows(NULL), y = c(a = 1, b = 2, c = 3), Z = data.frame(z = 1:3), W = first
))

keep("named", c(a = 1.5, b = NA, c = 3))
keep("named_factor", factor(c(a = "u", b = "v", c = "u")))
keep("counts", table(c("a", "b", "c", "c")))
keep("named_list", list(x = 1:3, y = c(a = 1, b = 2, c = 3)))

beetle <- list(
  Y = X, X = matrix(1:4, 2), f = sum, cube = array(0, c(1, 1, 1)),
  more = list(`US$` = 1:5, b = 1:2)
)
save(beetle, file = "beetle.RData")
save(beetle, X, file = "several.RData")
keep("beetle", beetle)
keep("twins", list(a = 1, a = 1:2))

zones <- c("UTC-3", "GMT+2", "IST-5:30", "EST5EDT", "Etc/GMT-3")
times <- lapply(setNames(zones, zones), function(zone) .POSIXct(1.6e9, zone))
keep("zones", times)
keep("clocks", lapply(times, format, "%Y-%m-%d %H:%M"))
keep("pst", data.frame(t = .POSIXct(1.6e9, "PST")))
keep("na_level", data.frame(g = addNA(factor(c("NA", NA, "EU")))))

slots <- function(...) sapply(c(...), function(slot) "numeric")
Period <- setClass("Period", slots("year", "month", "day", "hour", "minute"), contains = "numeric")
Interval <- setClass("Interval", slots("start"), contains = "numeric")
Duration <- setClass("Duration", contains = "numeric")
frame <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -3L))
period <- function(month) Period(
  c(0, 1.5, NA), year = month, month = month, day = c(0, -2, NA), hour = c(1, 0, NA),
  minute = c(30, 0, NA)
)
keep("period", frame(t = period(c(0, 0, NA)), d = Duration(c(5400, 1, NA))))
keep("months", period(c(1, 0, NA)))
keep("stamps", structure(1:3 * 2^-1074, class = "Stamp", .S3Class = "integer64"))
hiding <- list(
  interval = Interval(1:3, start = 4:6), cents = structure(1:3, scale = 100, class = "fixed"),
  money = structure(1:3, currency = c("EUR", "USD", "EUR"), class = "money"),
  distances = dist(1:3), clock = as.POSIXlt(.POSIXct(1:3, "UTC"))
)
plain <- list(
  scaled = I(scale(1:3)), series = ts(1:3), line = poly(1:3, 1),
  tagged = structure(1:3, label = "dose", class = "mine")
)
keep("hiding", do.call(frame, c(hiding, plain)))

d <- data.frame(y = c(0.5, NA, 3), n = c(1L, NA, 3L), g = c("é?\\", NA, "a b\n"))
model <- glm(am ~ wt, binomial, mtcars)
curve <- nls(mpg ~ a + b / wt, mtcars, list(a = 1, b = 10))
bytes <- as.raw(0:255)
generator <- setRefClass("Account", fields = list(total = "numeric"))
object <- generator$new(total = 1)
others <- list(sum, `if`, lm, quote(x[, 1]), expression(a + 1), 1i, baseenv(), asNamespace("base"),
               as.environment("package:stats"), new("externalptr"),
               (function(...) environment())(1))
deep <- reformulate(paste0("x", 1:1500))
many <- as.pairlist(1:3000)
last <- d
names <- c("d", "model", "curve", "bytes", "object", "others", "deep", "many", "last")
suppressWarnings({
  save(list = names, file = "workspace.RData")
  save(list = setdiff(names, "object"), file = "ascii.RData", ascii = TRUE)
  save(list = setdiff(names, "object"), file = "old.RData", version = 2, compress = "bzip2")
})
saveRDS(list(last = d, bytes = bytes), "hex.rds", ascii = NA)
writeBin(serialize(list(last = d), NULL, xdr = FALSE), "native.rds")
"""


@pytest.fixture(scope="module")
def files(run_r, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run_r(MAKE_FILES, folder)
    return folder


def columns(table):
    return {name: [None if pd.isna(x) else x for x in column] for name, column in table.items()}


def test_descending_sequences(files):
    table = read_table(files / "sequences.rds")
    assert table.index.tolist() == [9, 8, 7, 6, 5]
    assert columns(table) == {
        "year": [2020, 2019, 2018, 2017, 2016],
        "across": [2, 1, 0, -1, -2],
        "big": [3e9 - step for step in range(5)],
        "real": [5, 4, 3, 2, 1],
        "sorted": [5, 4, 3, 2, 1],
        "text": ["5", "4", "3", "2", "1"],
    }


def test_a_short_column_is_not_padded(files):
    with pytest.raises(ValueError, match="3 rows, but its column 'b' has 2"):
        read_table(files / "short.rds")


def test_numbers_become_text_as_in_r(files):
    found = columns(read_table(files / "deferred.rds"))
    assert (found["real 0"][0], found["real 100"][0]) == ("1e+05", "100000")
    assert found == columns(read_table(files / "expanded.rds"))


def test_labelled_columns_are_as_from_spss(files, tmp_path):
    codes = {"y": [10, -99, 30], "ranged": [1, 98, None], "dose": [2, 9, 1], "sex": [*"mfx"]}
    pyreadstat.write_sav(
        pd.DataFrame(codes),
        str(tmp_path / "data.sav"),
        missing_ranges={"y": [-99], "ranged": [{"lo": 90, "hi": 999}], "dose": [9], "sex": ["x"]},
        variable_value_labels={
            "y": {-99: "refused"},
            "dose": {2: "high", 1: "low", 9: "unknown"},
            "sex": {"m": "male", "f": "female"},
        },
    )
    for table in map(read_table, [files / "labelled.rds", tmp_path / "data.sav"]):
        assert columns(table) == {
            "y": [10, None, 30],
            "ranged": [1, None, None],
            "dose": ["high", None, "low"],
            "sex": ["male", "female", None],
        }
        assert table["dose"].cat.categories.tolist() == ["low", "high", "unknown"]


@pytest.mark.parametrize("name", ["shifted", "disjoint", "vector", "sorted", "omitted"])
def test_objects_with_other_row_names_are_not_joined(files, name):
    with pytest.raises(ValueError, match="row names.*name="):
        read_table(files / f"{name}.rds")


def test_objects_with_the_same_row_names_or_none_are_joined(files):
    assert read_table(files / "agreed.rds").index.tolist() == ["a", "b", "c"]


def test_zones_show_the_clock_that_r_shows(files):
    times = read_table(files / "zones.rds")
    clocks = {zone: [f"{column.iloc[0]:%Y-%m-%d %H:%M}"] for zone, column in times.items()}
    assert clocks == columns(read_table(files / "clocks.rds"))
    with pytest.warns(UserWarning, match="'PST' is not known"):
        assert read_table(files / "pst.rds")["t"].iloc[0].timestamp() == 1.6e9


def test_the_level_na_beside_a_missing_level(files):
    assert read_table(files / "na_level.rds")["g"].tolist() == ["NA", "<NA>", "EU"]


@pytest.mark.parametrize(
    "file", ["workspace.RData", "ascii.RData", "old.RData", "hex.rds", "native.rds"]
)
def test_data_is_found_among_other_objects(files, file):
    expected = {"y": [0.5, None, 3], "n": [1, None, 3], "g": ["é?\\", None, "a b\n"]}
    assert columns(read_table(files / file, name="last")) == expected


def test_an_uncompressed_file_cut_anywhere(files, read):
    content = (files / "native.rds").read_bytes()
    for length in range(len(content)):
        with pytest.raises(ValueError, match="truncated"):
            read(content[:length], "cut.rds")


def test_a_period_is_the_sum_of_its_slots(files):
    table = read_table(files / "period.rds")
    table["t"] = table["t"].dt.total_seconds()
    assert columns(table) == {"t": [5400, 1.5 - 2 * 86400, None], "d": [5400, 1, None]}
    with pytest.warns(UserWarning, match="a month was taken for 30.4375 days"):
        span = read_table(files / "months.rds").iloc[0, 0]
    assert span == pd.Timedelta(days=365.25 + 30.4375, minutes=90)


def test_an_s4_class_is_read_as_the_class_that_it_builds_on(files):
    assert read_table(files / "stamps.rds").iloc[:, 0].tolist() == [1, 2, 3]


def test_a_class_that_keeps_values_in_its_attributes_is_left_out(files):
    hiding = ["interval", "cents", "money", "distances", "clock"]
    with pytest.warns(UserWarning, match="Left out '" + ".*".join(hiding)):
        table = read_table(files / "hiding.rds")
    assert table.columns.tolist() == ["scaled", "series", "line", "tagged"]
    for name in hiding:
        with pytest.raises(ValueError, match=f"{name} has the class .* not read"):
            read_table(files / "hiding.rds", name=name)


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("named", [1.5, None, 3]),
        ("named_factor", ["u", "v", "u"]),
        ("counts", [1, 1, 2]),
        ("named_list", [1, 2, 3]),
    ],
)
def test_the_names_of_a_vector_are_the_index(files, name, last):
    table = read_table(files / f"{name}.rds")
    assert table.index.tolist() == ["a", "b", "c"]
    assert list(columns(table).values())[-1] == last


def rows_by_offered_name(path, name=None):
    try:
        return {name: len(read_table(path, name=name))}
    except ValueError as error:
        offered = re.findall("'(.*?)'", re.search(r": (.*?)\. Pick one with name=", str(error))[1])
    return {key: n for name in offered for key, n in rows_by_offered_name(path, name).items()}


@pytest.mark.parametrize(
    ("file", "within", "others"),
    [
        ("beetle.RData", "beetle$", {}),
        ("several.RData", "beetle$", {"X": 3}),
        ("beetle.rds", "", {}),
    ],
)
def test_the_names_offered_work(files, file, within, others):
    rows = {"Y": 3, "X": 2, "more$US$": 5, "more$b": 2}
    assert rows_by_offered_name(files / file) == {within + k: n for k, n in rows.items()} | others


def test_finding_an_object(files):
    with pytest.raises(ValueError, match="no tables: .*'bytes'"):
        read_table(files / "workspace.RData")
    assert read_table(files / "beetle.RData", name="Y").shape == (3, 2)
    with pytest.raises(ValueError, match=r"Did you mean 'beetle\$Y'"):
        read_table(files / "several.RData", name="beetle$y")
    with pytest.raises(ValueError, match="2 objects are called 'a'"):
        read_table(files / "twins.rds", name="a")


def test_a_second_save_in_one_file_gets_a_warning(files, read):
    with pytest.warns(UserWarning, match="goes on after its first save"):
        assert len(read(2 * (files / "named.rds").read_bytes(), "twice.rds")) == 3
