"""Read the paper's 13 data sets and the tables of reference figures.

The files are not part of this project. A data set is `<name>.csv`, with a header and the known
class in a last column called `label`. They lie in one folder, and the tables lie in a folder
`reference` beside it. `--data` names the data folder, or the parent of a folder called `data`.
"""

import argparse
import csv
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mspe_dist._types import FloatArray

NAMES = (
    "banknote",
    "bankruptcy",
    "body",
    "coffee",
    "crabs",
    "diabetes",
    "iris",
    "olive",
    "penguins",
    "voles",
    "wine13",
    "wine27",
    "yeast",
)


@dataclass(frozen=True)
class Dataset:
    """Measurements in their own units, and each row's known class as text."""

    name: str
    X: FloatArray
    labels: NDArray[np.str_]
    columns: tuple[str, ...]

    @property
    def n_classes(self) -> int:
        return len(np.unique(self.labels))

    @property
    def codes(self) -> NDArray[np.intp]:
        """The classes as 0, 1, …, in sorted order."""
        return np.unique(self.labels, return_inverse=True)[1]

    @property
    def standardized(self) -> FloatArray:
        """Columns centred and divided by their standard deviation (n − 1), as in the paper."""
        return (self.X - self.X.mean(axis=0)) / self.X.std(axis=0, ddof=1)


def add_data_option(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add `--data DIR`. A folder without the data sets is a usage error."""

    def folder(text: str) -> Path:
        try:
            return data_folder(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    parser.add_argument(
        "--data",
        type=folder,
        required=required,
        metavar="DIR",
        help="the folder of the data sets' CSV files, with the folder 'reference' beside it",
    )


def data_folder(directory: str | Path) -> Path:
    """The folder that holds the data sets: `directory` itself, or `data` inside it."""
    for folder in (Path(directory), Path(directory) / "data"):
        if any((folder / f"{name}.csv").is_file() for name in NAMES):
            return folder.absolute()
    raise ValueError(
        f"{directory} holds none of the data sets. Name the folder with files such as iris.csv."
    )


def load(directory: str | Path, name: str) -> Dataset:
    """One data set."""
    return read_dataset(data_folder(directory) / f"{name}.csv")


def read_dataset(path: Path) -> Dataset:
    """The data set in any such file."""
    header, rows = _read(path)
    if header[-1] != "label":
        raise ValueError(f"{path} ends with the column {header[-1]!r}, but must end with 'label'.")
    try:
        X = np.array([[cell or "nan" for cell in row[:-1]] for row in rows], dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"{path} must hold numbers before its last column: {error}") from None
    return Dataset(path.stem, X, np.array([row[-1] for row in rows]), tuple(header[:-1]))


def load_all(directory: str | Path) -> list[Dataset]:
    """All 13 data sets, in the order of `NAMES`."""
    return [load(directory, name) for name in NAMES]


def reference(directory: str | Path, table: str) -> list[dict[str, Any]]:
    """The rows of "paper_results", "searches", "mixspe_fits" or "mclust_fits".

    Numbers and booleans are converted, and an empty cell is None.
    """
    folder = data_folder(directory)
    inside = folder / "reference"
    place = inside if inside.is_dir() else folder.resolve().parent / "reference"
    header, rows = _read(place / f"{table}.csv")
    return [dict(zip(header, map(_typed, row), strict=True)) for row in rows]


def _read(path: Path) -> tuple[list[str], list[list[str]]]:
    if not path.is_file():
        raise ValueError(f"{path} does not exist. Check the name, and the folder given as --data.")
    with path.open(newline="", encoding="utf-8-sig") as file:
        lines = [row for row in csv.reader(file) if row]
    if len(lines) < 2 or any(len(row) != len(lines[0]) for row in lines):
        raise ValueError(f"{path} must hold a header and rows of the same length, but does not.")
    return lines[0], lines[1:]


def _typed(cell: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(cell)
    return {"True": True, "False": False, "": None, "NA": None}.get(cell, cell)
