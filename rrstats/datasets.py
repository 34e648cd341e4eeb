"""Data sets for the examples."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ._errors import did_you_mean

__all__ = ["load_arabidopsis", "load_elnino"]


def load_elnino() -> pd.DataFrame:
    """Monthly sea surface temperatures of the eastern Pacific, 1950 to 2010, in degrees Celsius.

    The data are NOAA's, as shipped with statsmodels. Rows are years; columns are JAN to DEC.

    Returns
    -------
    DataFrame
        61 years by 12 months.
    """
    from statsmodels.datasets import elnino

    data = elnino.load_pandas().data
    return data.astype({"YEAR": int}).set_index("YEAR")


def load_arabidopsis(
    folder: str | os.PathLike[str],
    *,
    pathways: Sequence[str] | None = ("Carotenoidbiosynthesis", "Phytosterolbiosynthesis"),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gene expression on 118 arrays (Wille et al. 2004, Genome Biology 5:R92).

    The data are not shipped. Download ``file1used.csv`` and ``file2used.csv`` from the folder
    ``data`` of https://github.com/INFORMSJoC/2022.0181.

    Parameters
    ----------
    folder : path
        Where the two files are.
    pathways : sequence of str or None
        The pathways whose genes are the responses, or None for all 795. A gene that is listed
        again gets a suffix such as ``.1``.

    Returns
    -------
    endog : DataFrame
        Raw intensities of the downstream genes; 36 by default.
    exog : DataFrame
        Raw intensities of the 39 isoprenoid genes.
    """
    upstream, downstream = (_read(Path(folder).expanduser() / f"file{n}used.csv") for n in (1, 2))
    if pathways is not None:
        wanted = [pathways] if isinstance(pathways, str) else list(pathways)
        known = set(downstream["Pathwayname"])
        for name in wanted:
            if name not in known:
                raise ValueError(f"There is no pathway {name!r}.{did_you_mean(name, known)}")
        downstream = downstream[downstream["Pathwayname"].isin(wanted)]
    return _by_array(downstream, "AGI"), _by_array(upstream, "Genename")


def _read(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is missing. Download file1used.csv and file2used.csv from the folder data of "
            "https://github.com/INFORMSJoC/2022.0181."
        )
    genes = pd.read_csv(path)
    if not {"Pathwayname", "AGI", "c1"} <= set(genes.columns):
        raise ValueError(f"{path} is not the Arabidopsis file: it lacks Pathwayname, AGI or c1.")
    return genes


def _by_array(genes: pd.DataFrame, name_column: str) -> pd.DataFrame:
    names = genes[name_column]
    repeats = names.groupby(names).cumcount()
    unique = [
        f"{name}.{count}" if count else name for name, count in zip(names, repeats, strict=True)
    ]
    return genes.filter(regex=r"^c\d+$").set_axis(unique).T.astype(float).rename_axis("array")
