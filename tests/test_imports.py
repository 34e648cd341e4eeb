import subprocess
import sys

import pytest

HEAVY = ["statsmodels", "matplotlib", "sklearn", "dask", "rdata", "xarray", "scipy.stats", "polars"]


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_heavy_libraries_are_imported_on_use():
    done = run(f"import sys, rrstats; print([name for name in {HEAVY} if name in sys.modules])")
    assert done.stdout == "[]\n"


@pytest.mark.parametrize(
    ("blocked", "use", "package"),
    [
        (["matplotlib"], "rrstats.RRR([1, 2, 4], [1, 2, 3]).fit().plot_path()", "matplotlib"),
        (["sklearn"], "import rrstats.sklearn", "scikit-learn"),
        (["dask"], "import rrstats.distributed.rows", "dask[array,dataframe]"),
        (["python_calamine"], "rrstats.read_table(file + '.xls')", "python-calamine"),
        (["pyreadstat"], "rrstats.read_table(file + '.sav')", "pyreadstat"),
        (["pyarrow"], "rrstats.read_table(file + '.parquet')", "pyarrow"),
    ],
)
def test_a_missing_extra_names_its_package(tmp_path, blocked, use, package):
    for extension in ("xls", "sav", "parquet"):
        (tmp_path / f"data.{extension}").touch()
    setup = f"import sys; sys.modules.update(dict.fromkeys({blocked}))"
    setup += f"; file = {str(tmp_path / 'data')!r}"
    assert (
        f'pip install "{package}"' in run(f"{setup}; import rrstats; {use}").stderr.splitlines()[-1]
    )
