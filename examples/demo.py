"""Cluster the wine data without its labels, and compare the result with a Gaussian mixture's."""

import numpy as np
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

from mixtures import MSPESearch

print("The first run compiles the numerical kernel, which takes a while. Later runs reuse it.")
print("Clustering 178 wines by 13 chemical measurements, without their cultivars.\n", flush=True)

wine = load_wine()
search = MSPESearch(random_state=0, verbose=1).fit(wine.data)
# A data frame would bring its own column names. An array has none, and pandas is optional.
search.feature_names_in_ = np.array(wine.feature_names, dtype=object)
print(f"\n{search.summary()}\n")

print("Clusters against cultivars")
print("  cluster  " + "".join(f"{cluster:5}" for cluster in np.unique(search.labels_)))
for cultivar, counts in enumerate(contingency_matrix(wine.target, search.labels_), start=1):
    print(f"  cultivar {cultivar}" + "".join(f"{count:5}" for count in counts)[1:])

# The Gaussian mixtures get the same standardised columns and numbers of components.
X = scale(wine.data)
gaussians = [
    GaussianMixture(size, covariance_type=kind, n_init=3, random_state=0).fit(X)
    for size in search.n_components
    for kind in ("spherical", "diag", "tied", "full")
]
gaussian = min(gaussians, key=lambda model: model.bic(X))

print("\nAdjusted Rand index against the cultivars (1 is perfect, 0 is chance)")
for name, labels in [
    ("MSPESearch", search.labels_),
    (f"GaussianMixture chosen by BIC ({gaussian.covariance_type})", gaussian.predict(X)),
]:
    score = adjusted_rand_score(wine.target, labels)
    print(f"  {score:.3f}  {name}, {len(np.unique(labels))} clusters")
