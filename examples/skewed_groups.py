"""Draw a Gaussian mixture that splits skewed groups, beside an MSPE mixture that does not.

Usage: python examples/skewed_groups.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from mixtures import Mixture, MSPESearch, plot
from mspe_dist import mspe

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "images"
folder.mkdir(parents=True, exist_ok=True)

truth = Mixture(
    [
        mspe([0, 0], [[1, 0.5], [0.5, 1]], 0.6, [-6, -2]),
        mspe([4, -1], [[1, -0.4], [-0.4, 1]], 0.6, [6, -2]),
    ]
)
X, groups = truth.draw(1500, random_state=0)

# Both get free scale matrices and one to six components, and BIC chooses.
sizes = range(1, 7)
fits = [GaussianMixture(size, n_init=3, random_state=0).fit(X) for size in sizes]
best = min(fits, key=lambda fit: fit.bic(X))
gaussian = Mixture(map(multivariate_normal, best.means_, best.covariances_), best.weights_)
search = MSPESearch(sizes, structures="VVV", criterion="bic", random_state=0).fit(X)

fig, axes = plt.subplots(1, 2, figsize=(10, 4), sharex=True, sharey=True, layout="constrained")
for ax, name, mixture in zip(
    axes, ["Gaussian", "MSPE"], [gaussian, search.distribution_], strict=True
):
    plot.density(mixture, X, ax=ax)
    score = adjusted_rand_score(groups, mixture.predict(X))
    title = f"{name} mixture: {len(mixture.components)} clusters, ARI {score:.2f}"
    ax.set_title(title, loc="left", color="black")
    print(title)
fig.savefig(folder / "skewed_groups.png", dpi=90)
