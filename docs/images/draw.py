"""Draws the figures of the README and the tutorial."""

from pathlib import Path

import numpy as np

import xkrige as xk

meuse = xk.datasets.meuse()
zinc = meuse.krige.predict("zinc", transform="log", resolution=20, border="convex_hull")
sample = meuse.krige.variogram("zinc", transform="log")
model = meuse.krige.fit("zinc", transform="log", variogram=sample.fit("spherical"))
figures = {
    "meuse": zinc.krige.plot(samples=meuse),
    "variogram": sample.plot(model.variogram),
    "validation": model.cross_validate().plot(),
}
for name, axes in figures.items():
    np.ravel(axes)[0].figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)
