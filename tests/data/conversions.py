"""Regenerates conversions.json: other tools' semivariances, for the manual's conversions.

It needs R with gstat, PyKrige and GSTools, and nothing of xkrige.
"""

import json
import subprocess

import gstools
import numpy as np
from pykrige import core, variogram_models

LAGS = np.array([(3.0, 1.0), (-4.0, 9.0), (15.0, 12.0), (0.0, 40.0)])
cases = []


def record(tool, values, **arguments):
    cases.append({"tool": tool, "arguments": arguments, "semivariance": list(map(float, values))})


for model, range_ in [
    *((name, 20) for name in ("Sph", "Exp", "Gau", "Hol", "Mat", "Exc")),
    ("Pow", 1.3),
]:
    anis = (0, 1) if model == "Pow" else (30, 0.4)
    vgm = f'vgm(2, "{model}", {range_}, 0.3, kappa = 1.4, anis = c{anis})'
    calls = [
        f"variogramLine({vgm}, dist_vector = {h}, dir = c({x}, {y}, 0) / {h})$gamma"
        for (x, y), h in zip(LAGS, np.hypot(*LAGS.T), strict=True)
    ]
    script = f"library(gstat); cat(format(c({', '.join(calls)}), digits = 15))"
    values = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    record("gstat", values, psill=2, model=model, range=range_, nugget=0.3, kappa=1.4, anis=anis)

for model in "spherical", "exponential", "gaussian":
    distances = np.hypot(*core._adjust_for_anisotropy(LAGS.copy(), [0, 0], [2.5], [25]).T)
    values = getattr(variogram_models, f"{model}_variogram_model")([2, 20, 0.3], distances)
    record("pykrige", values, model=model, psill=2, range=20, nugget=0.3, angle=25, scaling=2.5)

for model, name in {
    "Spherical": None,
    "Exponential": None,
    "Gaussian": None,
    "Matern": "nu",
    "Stable": "alpha",
}.items():
    given = {"var": 2, "len_scale": 20, "nugget": 0.3, "angles": 0.5, "anis": 0.4}
    values = getattr(gstools, model)(dim=2, **given, **({name: 1.4} if name else {})).vario_spatial(
        LAGS.T
    )
    record("gstools", values, model=model, shape=1.4, **given)

SOLID = np.column_stack([LAGS, [2.0, -1.0, 0.5, 6.0]])
anis = 30, 20, 50, 0.5, 0.25
calls = [
    f'variogramLine(vgm(2, "Exp", 20, 0.3, anis = c{anis}), dist_vector = {h}, '
    f"dir = c({x}, {y}, {z}) / {h})$gamma"
    for (x, y, z), h in zip(SOLID, np.linalg.norm(SOLID, axis=1), strict=True)
]
script = f"library(gstat); cat(format(c({', '.join(calls)}), digits = 15))"
values = subprocess.check_output(["Rscript", "-e", script], text=True).split()
plane, cases = cases, []
record("gstat", values, psill=2, model="Exp", range=20, nugget=0.3, anis=anis)
for angles in (0, 0, 25), (15, 40, 25), (200, -70, 115):
    turned = core._adjust_for_anisotropy(SOLID.copy(), [0, 0, 0], [2.5, 6], list(angles))
    values = variogram_models.exponential_variogram_model(
        [2, 20, 0.3], np.linalg.norm(turned, axis=1)
    )
    given = {"psill": 2, "range": 20, "nugget": 0.3, "angles": angles, "scaling": (2.5, 6)}
    record("pykrige_3d", values, model="exponential", **given)

with open("conversions.json", "w") as file:
    json.dump(
        {"lags": LAGS.tolist(), "cases": plane, "lags_3d": SOLID.tolist(), "cases_3d": cases}, file
    )
