"""Draw each of the plots, for the iris or the wine data.

Usage: python examples/gallery.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris, load_wine

from mixtures import AutoMixture, MSPEMixture, MSPERegression, MSPESearch, plot

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "images"
folder.mkdir(parents=True, exist_ok=True)

X = load_iris(as_frame=True).data
search = MSPESearch([1, 2, 3, 4], random_state=0).fit(X)
model = MSPEMixture(3, structure="VEV", beta="equal", random_state=0).fit(X)
wine = load_wine(as_frame=True).data
auto = AutoMixture(random_state=0).fit(wine)
others, acid = wine[["hue", "alcohol"]], wine["malic_acid"]

_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot.density(model, X, columns=["sepal length (cm)", "sepal width (cm)"], ax=left)
plot.density(model, X, columns="petal length (cm)", ax=right)

residuals = plt.figure(figsize=(8, 3.6), layout="constrained")
for half, settings in zip(
    residuals.subfigures(1, 2), [{"beta": 1, "skew": False}, {}], strict=True
):
    regression = MSPERegression(**settings, random_state=0).fit(others, acid)
    plot.residuals(regression, others, acid, fig=half)

for name, fig in {
    "pairs": plot.pairs(model, X),
    "density": left.figure,
    "criteria": plot.criteria(search).figure,
    "history": plot.history(model).figure,
    "qq": plot.qq(model, X),
    "residuals": residuals,
    "profiles": plot.profiles(auto, wine).figure,
    "projection": plot.projection(auto, wine).figure,
    "groupings": plot.groupings(auto, wine),
}.items():
    fig.savefig(folder / f"{name}.png", dpi=80)
