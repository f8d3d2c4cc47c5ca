"""Draw the distribution's contours over its shape β and its skewness ψ.

Usage: python examples/shapes.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

from mixtures import plot
from mspe_dist import mspe

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "images"
folder.mkdir(parents=True, exist_ok=True)

shapes = {0.5: "heavy tails", 1: "normal tails", 5: "light tails"}
slants = [(0, 0), (2, 0), (5, 5)]

fig, axes = plt.subplots(3, 3, figsize=(7.5, 7.5), layout="constrained")
for row, psi in zip(axes, slants, strict=True):
    for ax, (beta, tails) in zip(row, shapes.items(), strict=True):
        plot.density(mspe([0, 0], 1, beta, psi), ax=ax)
        ax.plot(0, 0, "+", color="#D55E00")
        reach = 4.2 * mspe([0, 0], 1, beta).cov()[0, 0] ** 0.5
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="", aspect="equal")
        ax.set_ylabel(f"ψ = {psi}" if ax is row[0] else "", fontsize="large")
        ax.set_title(f"β = {beta}, {tails}" if psi == slants[0] else "", loc="left", color="black")
fig.supxlabel(
    "Σ = I, and + marks μ. Contours enclose 25, 50, 75, 90 and 99%. The scale differs with β.",
    fontsize="medium",
)
fig.savefig(folder / "shapes.png", dpi=80)
