"""Zinc along the Meuse, kriged with covariates and written to GeoTIFFs.

python examples/meuse_geotiff.py
"""

import xkrige as xk

samples = xk.datasets.meuse()
grid = xk.datasets.meuse_grid()  # distance to the river and flooding class; NaN outside the plain

# The river brings the zinc, so the covariates should help. Cross-validation says by how much.
plain = samples.krige.fit("zinc", transform="log")
model = samples.krige.fit("zinc", transform="log", trend="sqrt(dist) + C(ffreq)")
print(model)
for name, each in {"without covariates": plain, "with covariates": model}.items():
    print(f"RMSE {name}: {each.cross_validate().scores['rmse']:.0f} ppm")

zinc = model.predict(grid, quantiles=[0.05, 0.95], thresholds=[500])
zinc.krige.to_raster("zinc.tif", cog=True)
zinc.krige.plot(samples=samples)[0].figure.savefig("zinc.png")

# An area above a limit is not linear in the values, so it takes simulation.
maps = model.simulate(grid, realizations=200, seed=0)
hectares = (maps > 500).sum(["x", "y"]) * 40 * 40 / 10_000
low, high = hectares.quantile([0.05, 0.95]).values
print(f"Above 500 ppm: {hectares.mean():.0f} ha (90% interval {low:.0f} to {high:.0f})")
print("Wrote zinc.tif and zinc.png")
