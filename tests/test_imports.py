import subprocess
import sys

HEAVY = ["statsmodels", "matplotlib", "sklearn", "dask", "rdata", "xarray", "scipy.stats", "polars"]


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_heavy_libraries_are_imported_on_use():
    done = run(f"import sys, rrstats; print([name for name in {HEAVY} if name in sys.modules])")
    assert done.stdout == "[]\n"


def test_a_missing_extra_names_its_package(tmp_path):
    extras = [
        ("matplotlib", "rrstats.RRR([1, 2, 4], [1, 2, 3]).fit().plot_path()", "matplotlib"),
        ("sklearn", "import rrstats.sklearn", "scikit-learn"),
        ("dask", "import rrstats.distributed.rows", "dask[array,dataframe]"),
        ("python_calamine", "rrstats.read_table(file + '.xls')", "python-calamine"),
        ("pyreadstat", "rrstats.read_table(file + '.sav')", "pyreadstat"),
    ]
    for extension in ("xls", "sav"):
        (tmp_path / f"data.{extension}").touch()
    # Python is slow to start, so one process lacks each in turn.
    done = run(f"""
import sys, rrstats
file = {str(tmp_path / "data")!r}
for blocked, use, _ in {extras}:
    assert blocked not in sys.modules, blocked
    sys.modules[blocked] = None
    try:
        exec(use)
    except ImportError as error:
        print(error)
    del sys.modules[blocked]
""")
    assert done.returncode == 0, done.stderr
    for line, (_, _, package) in zip(done.stdout.splitlines(), extras, strict=True):
        assert f'pip install "{package}"' in line


def test_so_does_pyarrow_which_pandas_looks_for_on_import(tmp_path):
    file = tmp_path / "data.parquet"
    file.touch()
    setup = "import sys; sys.modules['pyarrow'] = None"
    done = run(f"{setup}; import rrstats; rrstats.read_table({str(file)!r})")
    assert 'pip install "pyarrow"' in done.stderr.splitlines()[-1]
