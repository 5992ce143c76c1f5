"""Finding and fitting the anisotropy of Walker Lake, and checking it against the known truth.

python examples/walker_lake_anisotropy.py
"""

import matplotlib.pyplot as plt
import numpy as np

import xkrige as xk

samples, truth = xk.datasets.walker_lake(), xk.datasets.walker_lake_grid()
figure, axes = plt.subplots(2, 2, figsize=(12.5, 9), layout="compressed")

# Values stay alike for longer toward the north-northwest: the map's low center is an ellipse.
samples.krige.variogram_map("V", max_distance=70, bins=7).krige.plot(ax=axes[0, 0])

models = {
    "isotropic": samples.krige.fit("V", variogram="spherical"),
    "anisotropic": samples.krige.fit("V", variogram="spherical", anisotropy=True),
}
models["anisotropic"].plot(ax=axes[0, 1])

# The clustered samples show the anisotropy clearly, yet over the whole area it does not pay.
for ax, (name, model) in zip(axes[1], models.items(), strict=True):
    result = model.predict(truth)
    error = np.sqrt(((result["prediction"] - truth) ** 2).mean())
    print(f"{name}: {model.variogram}\n  AIC {model.aic:.1f}, RMSE on all cells {error:.1f}")
    result.krige.plot(ax=ax).set_title(f"{name}: RMSE {error:.1f}")

figure.savefig("walker_lake.png")
print("Wrote walker_lake.png")
