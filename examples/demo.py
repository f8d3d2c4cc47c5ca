"""Cluster the wine data without its labels, write a report, and compare with other methods."""

from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import scale

from mixtures import AutoMixture, MSPESearch

print("The first run compiles the numerical kernel, which takes a while. Later runs reuse it.")
print("Clustering 178 wines by 13 chemical measurements, without their cultivars.\n", flush=True)

wine = load_wine(as_frame=True)
model = AutoMixture(random_state=0).fit(wine.data)
print(f"{model.summary()}\n")
report = Path("wine-report.html").resolve()
model.report(wine.data, report)

print("Clusters against cultivars")
print("  cluster  " + "".join(f"{cluster:5}" for cluster in np.unique(model.labels_)))
for cultivar, counts in enumerate(contingency_matrix(wine.target, model.labels_), start=1):
    print(f"  cultivar {cultivar}" + "".join(f"{count:5}" for count in counts)[1:])

print("\nFitting the paper's 64 models, and the peers.", flush=True)
paper = MSPESearch.paper(random_state=0, verbose=1).fit(wine.data)
# The peers get standardised columns, and choose among 1 to 9 clusters, or 2 to 9.
X = scale(wine.data)
gaussians = [
    GaussianMixture(size, covariance_type=kind, n_init=3, random_state=0).fit(X)
    for size in range(1, 10)
    for kind in ("spherical", "diag", "tied", "full")
]
gaussian = min(gaussians, key=lambda model: model.bic(X))
partitions = [KMeans(size, n_init=10, random_state=0).fit_predict(X) for size in range(2, 10)]

print("\nAdjusted Rand index against the cultivars (1 is perfect, 0 is chance)")
for name, labels in [
    ("AutoMixture", model.labels_),
    ("MSPESearch.paper()", paper.labels_),
    (f"GaussianMixture chosen by BIC ({gaussian.covariance_type})", gaussian.predict(X)),
    ("KMeans chosen by silhouette", max(partitions, key=lambda z: silhouette_score(X, z))),
]:
    score = adjusted_rand_score(wine.target, labels)
    print(f"  {score:.3f}  {name}, {len(set(labels) - {-1})} clusters")
print(f"\nOpen the report on these clusters in a browser: {report.as_uri()}")
