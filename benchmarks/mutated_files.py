"""Feed the loader damaged model files: each must give a valid model or a ValueError.

    python benchmarks/mutated_files.py [--files 10000] [--seed 0]

The files are the tests' samples with changed bytes, changed values, or parts removed, repeated or
swapped. A valid model predicts, draws, summarises and saves again, all without a warning. The exit
status is 1 if any file has another outcome.
"""

import argparse
import copy
import json
import random
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixtures import Mixture, MSPERegression, load

SAMPLES = sorted(Path(__file__).parents[1].glob("tests/mixtures/files/samples/*.v[0-9].json"))
VALID, REFUSED = "a valid model", "a ValueError that names the file"

ODD_NUMBERS = [0, -1, 1, 2, 0.5, -0.0, 1e-320, 1e-300, 1e-30, 1e-3, 1e30, 1e300, 2**63, 10**400]
ODD_VALUES = [None, True, "", "nan", "VVV", "U9999999", "\ud800", "os.system", [], {}, [[]], [1]]
TOKENS = [b"NaN", b"-Infinity", b"1e999", b"null", b"[" * 5000, b"{}", b'"', b",", b"\xff", b"\0"]


def mutate_bytes(data: bytes, rng: random.Random) -> bytes:
    start = rng.randrange(len(data))
    end = start + rng.choice([1, 1, 5, 200])
    line_start, line_end = data.rfind(b"\n", 0, start) + 1, data.find(b"\n", start) + 1
    return rng.choice(
        [
            data[:start],
            data[:start] + data[end:],
            data[:end] + data[start:],
            data[:start] + bytes([data[start] ^ 1 << rng.randrange(8)]) + data[start + 1 :],
            data[:start] + rng.choice(TOKENS) + data[end:],
            data[:line_end] + data[line_start:],
        ]
    )


def places(node: Any, rng: random.Random) -> Iterator[tuple[Any, Any]]:
    """Containers and keys all over a document; only a few of a long list, which would swamp it."""
    keys = list(node) if isinstance(node, dict) else rng.sample(range(len(node)), min(len(node), 4))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key], rng)


def mutate_values(data: bytes, rng: random.Random) -> bytes:
    document = json.loads(data)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        found = list(places(document, rng))
        (node, key), (other, other_key) = rng.choice(found), rng.choice(found)
        action = rng.randrange(7)
        if action == 0:
            del node[key]
        elif action == 1:
            node[key] = copy.deepcopy(other[other_key])
        elif action == 2:
            node[key] = copy.deepcopy(rng.choice([*ODD_VALUES, [node[key]]]))
        elif action == 3 and isinstance(node, list):
            node.insert(key, copy.deepcopy(node[key]))
        else:
            node, key = rng.choice([(n, k) for n, k in found if type(n[k]) in (int, float)])
            factor = rng.choice([-1, 2, 1.001, 0.01, 1e10])
            scaled = node[key] * factor if abs(node[key]) < 1e200 else 0
            node[key] = scaled if action == 4 else rng.choice(ODD_NUMBERS)
    return json.dumps(document).encode()


def covariates_for(model: Any) -> Any:
    """Nine rows of the covariates that a model was fitted to."""
    schema = model._covariates_._schema_
    columns = [
        np.resize(field.level_array(), 9) if field.has_levels else np.linspace(-3, 60, 9)
        for field in schema.fields
    ]
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.to_numpy() if schema.names is None else frame.set_axis(schema.names, axis=1)


def exercise_regression(model: MSPERegression, path: Path) -> None:
    X = covariates_for(model)
    y = np.random.default_rng(0).normal(size=model.predict(X).shape)
    memberships = model.memberships(X, y)
    np.testing.assert_allclose(memberships.sum(axis=1), 1)
    for values in model.log_density(X, y), model.sample(X)[0]:
        np.testing.assert_array_equal(np.isnan(values), False)
    str(model.summary())
    model.save(path)
    np.testing.assert_array_equal(load(path).memberships(X, y), memberships)


def exercise(model: Any, path: Path) -> None:
    """Raise unless the model does all that a fitted one does."""
    if isinstance(model, MSPERegression):
        exercise_regression(model, path)
        return
    if hasattr(model, "weight_coef_"):
        np.testing.assert_allclose(model.predict_weights(covariates_for(model)).sum(axis=1), 1)
    is_mixture = isinstance(model, Mixture)
    x: Any = np.random.default_rng(0).normal(size=(9, getattr(model, "distribution_", model).dim))
    if hasattr(model, "feature_names_in_"):
        x = pd.DataFrame(x, columns=model.feature_names_in_)
    if not (is_mixture or model._schema.is_plain):
        x = model.sample(9, random_state=0)[0]  # Only the model knows its levels.
    memberships = model.predict_proba(x)
    np.testing.assert_allclose(memberships.sum(axis=1), 1)
    np.testing.assert_equal(len(model.predict(x)), len(x))
    scores = model.logpdf(x) if is_mixture else model.score_samples(x)
    np.testing.assert_array_equal(np.isnan(scores), False)
    repr(model)
    if not is_mixture:
        model.sample(3)
        str(model.summary())
    model.save(path)
    np.testing.assert_array_equal(load(path).predict_proba(x), memberships)


def outcome(path: Path) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            try:
                model = load(path)
            except ValueError as error:
                return REFUSED if path.name in str(error) else f"a nameless ValueError: {error}"
            exercise(model, path.with_name("again.json"))
        except Exception as error:
            return f"{type(error).__name__}: {str(error)[:100]}"
    return VALID


def run(n_files: int, seed: int, folder: Path) -> tuple[Counter[str], float]:
    """How often each outcome came, and the most processor time that one file took."""
    rng, samples = random.Random(seed), [path.read_bytes() for path in SAMPLES]
    path, counts, slowest = folder / "mutated.json", Counter[str](), 0.0
    for _ in range(n_files):
        mutate = mutate_bytes if rng.random() < 0.3 else mutate_values
        path.write_bytes(mutate(rng.choice(samples), rng))
        began = time.process_time()
        counts[outcome(path)] += 1
        slowest = max(slowest, time.process_time() - began)
    return counts, slowest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        counts, slowest = run(options.files, options.seed, Path(folder))
    for name, count in counts.most_common():
        print(f"{count:7,}  {name}")
    print(f"The slowest file took {slowest:.2f} s, with the use of its model.")
    return int(not set(counts) <= {VALID, REFUSED})


if __name__ == "__main__":
    sys.exit(main())
