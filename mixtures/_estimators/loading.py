"""`load`, which knows every class that a model file may hold. See docs/model-files.md."""

import os
from typing import Any

from mixtures._files.document import Record, read_file
from mixtures._files.fields import choice
from mixtures._files.laws import read_distribution
from mixtures._mixture import Mixture
from mixtures._records.auto_classifier import read_auto_classifier
from mixtures._records.auto_mixture import read_auto_mixture
from mixtures._records.estimators import read_estimator
from mixtures._records.regression import read_regression
from mixtures._records.values import ValueReader

from .auto_classifier import AutoClassifier
from .auto_mixture import AutoMixture
from .classifier import MSPEClassifier
from .mixture import MSPEMixture
from .regression import MSPERegression
from .search import MSPESearch

_ESTIMATORS = {kind.__name__: kind for kind in (MSPEMixture, MSPESearch, MSPEClassifier)}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that its `save` method wrote.

    Every number comes back to the last bit. The file is JSON, and no code in it is run.

    Parameters
    ----------
    path : str or path-like
        The file.

    Returns
    -------
    Mixture or estimator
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
    return read_file(path, _rebuild)


def _rebuild(record: Record) -> Any:
    others = "Mixture", "AutoMixture", "AutoClassifier", "MSPERegression"
    kind = choice(record, "kind", (*others, *_ESTIMATORS))
    if kind == "MSPERegression":
        return read_regression(record, MSPERegression)
    if kind == "Mixture":
        return read_distribution(record, Mixture)
    if kind == "AutoMixture":
        return read_auto_mixture(record, AutoMixture)
    if kind == "AutoClassifier":
        return read_auto_classifier(record, AutoClassifier)
    return read_estimator(record, ValueReader(), _ESTIMATORS)
