"""Hourly rain from gauges and radar together. The data are simulated, so the truth is known.

python examples/radar_gauges.py
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xkrige as xk

grid = {"bounds": (400e3, 5_700e3, 480e3, 5_760e3), "resolution": 2_000, "crs": 32632}
hours = pd.date_range("2024-06-01", periods=12, freq="h")


def field(kilometers, duration, seed):
    space = xk.Exponential(partial_sill=1, range=kilometers * 1e3).over("space")
    time = xk.Exponential(partial_sill=1, range=duration / 24).over("time")
    return xk.simulate(space * time, times=hours, seed=seed, **grid).isel(realization=0, drop=True)


truth = (2 * np.exp(0.6 * field(40, 5, seed=1))).rename("rain")
# The radar sees the pattern, but reads low, with an error that drifts for hours.
radar = (0.7 * truth * np.exp(0.3 * field(70, 12, seed=2))).rename("radar")

cells = np.random.default_rng(0).choice(truth[0].size, 30, replace=False)
rows, columns = (xr.DataArray(own, dims="gauge") for own in np.unravel_index(cells, truth[0].shape))
gauges = truth.isel(y=rows, x=columns).assign_attrs(units="mm/h")  # (time, gauge)

options = {"time": "time", "transform": "log"}
merged = gauges.krige.fit(trend="log(radar)", covariates=radar, **options)
maps = {
    "truth": truth,
    "radar": radar,
    "gauges": gauges.krige.predict(truth, **options)["prediction"],
    "merged": merged.predict(truth)["prediction"],
}
errors = {name: float(np.sqrt(((own - truth) ** 2).mean())) for name, own in maps.items()}

# The storm's sum at a place without a gauge, with a variance that knows the hours to be alike
storm = merged.predict((441e3, 5_731e3), times=[(hours[0], hours[-1])], total=True).squeeze()
true_sum = truth.sel(x=441e3, y=5_731e3).sum()
print(
    f"{storm['total']:.1f} ± {1.96 * storm['total_variance'] ** 0.5:.1f} mm; truly {true_sum:.1f}"
)

figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
for ax, (name, own) in zip(axes.flat, maps.items(), strict=True):
    own[6].plot(ax=ax, vmin=0, vmax=8, cmap="Blues", cbar_kwargs={"label": "mm/h"})
    ax.scatter(gauges["x"], gauges["y"], 6, "black")
    ax.set(title=f"{name}: RMSE {errors[name]:.2f} mm/h", aspect=1)
    ax.set(xlabel="", ylabel="", xticks=[], yticks=[])
figure.savefig("radar_gauges.png")
print("Wrote radar_gauges.png")
