"""`save` and `load`, and the outermost object of a model file."""

import os
from typing import Any

from .._mixture import Mixture
from . import _disk, _text
from ._estimators import ESTIMATORS, read_estimator, write_estimator
from ._fields import at, brief, check_keys, choice
from ._laws import read_mixture, write_mixture
from ._values import ValueReader

FORMAT_VERSION = 1
_HEADER = {"format": "mspe-dist", "format_version": FORMAT_VERSION}


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a `Mixture` or a fitted estimator, replacing the file whole or not at all."""
    name = _file_name(path)
    try:
        document = _HEADER | _describe(model)
        # A model that could not be loaded must not replace one that can.
        _rebuild(document)
        data = _text.to_bytes(document)
        _disk.check_file_size(len(data))
        _disk.replace(name, data)
    except ValueError as error:
        raise ValueError(f"Cannot save to '{name}': {error}") from None


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that its `save` method wrote.

    Every number comes back to the last bit. The file is JSON, and no code in it is run.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Mixture, MSPEMixture, MSPESearch or MSPEClassifier
        The model, with its arguments and fitted attributes.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is damaged, is no model file, has a newer format or is beyond the limits. The
        message names the file and the cause.

    Notes
    -----
    A structure of your own comes back as a placeholder with its name: the model predicts, but a new
    fit needs the real structure. A model that was fitted to a Dask array comes back without its
    lazy `labels_` or `transduction_`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mixtures import Mixture, load
    >>> from mspe_dist import mpe, mspe
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     Mixture([mspe(0, 1, 2, 3), mpe(5)], [0.75, 0.25]).save(path)
    ...     load(path).components[0]
    mspe(mu=[0.0], Sigma=[[1.0]], beta=2.0, psi=[3.0])
    """
    name = _file_name(path)
    try:
        return _rebuild(_text.from_bytes(_disk.read(name)))
    except ValueError as error:
        raise ValueError(f"Cannot load '{name}': {error}") from None


def _file_name(path: Any) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise ValueError(
            f"path is of type {type(path).__name__}, but must name a file. Pass a str or a Path."
        )
    return os.fsdecode(path)


def _describe(model: Any) -> dict[str, Any]:
    if type(model) is Mixture:
        return {"kind": "Mixture", "distribution": write_mixture(model)}
    if type(model) not in ESTIMATORS.values():
        raise ValueError(
            f"{type(model).__name__} is a subclass of your own, and a model file cannot hold its "
            "code. Store it with pickle, or save a plain Mixture of its components."
        )
    return write_estimator(model)


def _rebuild(document: Any) -> Any:
    _check_header(document)
    record = {key: value for key, value in document.items() if key not in _HEADER}
    if choice(record, "kind", ("Mixture", *ESTIMATORS)) != "Mixture":
        return read_estimator(record, ValueReader())
    check_keys(record, ("kind", "distribution"))
    with at("distribution"):
        return read_mixture(record["distribution"])


def _check_header(document: Any) -> None:
    version = document.get("format_version") if isinstance(document, dict) else None
    if version is None or document.get("format") != _HEADER["format"]:
        raise ValueError(
            'it is JSON, but not a model file, which has "format": "mspe-dist" and a '
            '"format_version". Pass a file that `save` wrote.'
        )
    if type(version) is int and version > FORMAT_VERSION:
        raise ValueError(
            f"its format_version is {brief(version)}, which is newer than version {FORMAT_VERSION} "
            "that this mspe-dist reads. Upgrade mspe-dist."
        )
    if type(version) is not int or version < 1:
        raise ValueError(f"its format_version is {brief(version)}, but must be {FORMAT_VERSION}.")
