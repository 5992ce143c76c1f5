"""Regenerates gstlearn's disjunctive kriging of a lognormal sample: python gstlearn_answers.py

It needs gstlearn (these are the answers of 1.11.1), and nothing of xkrige.
"""

import math

import gstlearn as gl
import numpy as np
import pandas as pd

MEAN, DEVIATION, RANGE, TERMS = 0.5, 0.8, 40, 20

rng = np.random.default_rng(0)
samples, targets = (pd.DataFrame(rng.uniform(0, 100, (n, 2)), columns=["x", "y"]) for n in (40, 12))
scores = np.sin(samples["x"] / 15) * np.cos(samples["y"] / 20) + rng.normal(0, 0.5, 40)
samples["z"] = np.exp(MEAN + DEVIATION * scores)


def database(table):
    db = gl.Db()
    for name in table:
        db[name] = table[name].to_numpy()
    db.setLocators(["x", "y"], gl.ELoc.X)
    return db


data, grid = database(samples), database(targets)
level = math.exp(MEAN + DEVIATION**2 / 2)
coefficients = [level * (-DEVIATION) ** k / math.sqrt(math.factorial(k)) for k in range(TERMS + 1)]
anamorphosis = gl.AnamHermite.create(TERMS + 1)
anamorphosis.setPsiHns(coefficients)
factors = np.array([gl.hermitePolynomials(score, 1, TERMS + 1) for score in scores])
for order in range(1, TERMS + 1):
    data[f"factor.{order}"] = factors[:, order]
data.setLocators([f"factor.{order}" for order in range(1, TERMS + 1)], gl.ELoc.Z)
model = gl.Model.createFromParam(gl.ECov.SPHERICAL, range=RANGE, sill=1)
model.setAnam(anamorphosis)
gl.krigingFactors(data, grid, model, gl.NeighUnique.create())
targets["prediction"] = level + grid["*estim"] @ coefficients[1:]
targets["variance"] = grid["*stdev"] ** 2 @ np.square(coefficients[1:])
samples.to_csv("gstlearn_samples.csv", index=False)
targets.to_csv("gstlearn_answers.csv", index=False)
