"""The carbon stock of a farm, from soil cores. The data are simulated, so the truth is known.

python examples/soil_profiles.py
"""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely

import xkrige as xk

farm = gpd.GeoSeries([shapely.box(500_000, 5_800_000, 500_600, 5_800_400)], crs=32632)
TRUTH = xk.Nugget(0.01) + xk.Exponential(partial_sill=0.09, range=300, vertical_ratio=0.003)


def true_carbon(places, levels):
    """In kg/m³: it falls with depth, times a random factor. One seed is one field."""
    field = xk.simulate(TRUTH, places, levels=levels, seed=1)[0].rename(z="depth")
    return 32 * np.exp(-1.8 * field["depth"] + field)


# 70 cores, each cut into six intervals of 15 cm
sites = farm.sample_points(70, rng=0).explode(ignore_index=True)
middles = np.arange(0.075, 0.9, 0.15)
table = true_carbon(sites, middles).to_dataframe("carbon").reset_index()
cores = gpd.GeoDataFrame(table[["carbon", "geometry"]], crs=farm.crs).assign(
    core=table["index"], top=table["depth"] - 0.075, base=table["depth"] + 0.075
)
cores.attrs["units"] = {"carbon": "kg m-3", "top": "m"}

model = cores.krige.fit("carbon", vertical=("top", "base"), transform="log", trend="depth")
print(model.variogram)
print(model.cross_validate("core").scores[["rmse", "coverage"]].round(2))

layers = [(0, 0.3), (0.3, 0.9)]
stock = model.predict(farm, levels=layers, total=True).squeeze("geometry")
for (top, base), tons, variance in zip(
    layers, stock["total"].values / 1e3, stock["total_variance"].values / 1e6, strict=True
):
    print(f"{top} to {base} m: {tons:,.0f} ± {1.96 * variance**0.5:,.0f} t of carbon")

topsoil = model.predict(resolution=10, border=farm, levels=[(0, 0.3)])
topsoil.krige.to_raster("topsoil.tif")
cube = model.predict(resolution=10, border=farm, levels=np.linspace(0, 0.9, 31))

figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
model.plot(ax=axes[0, 0])
topsoil.krige.plot(samples=sites, ax=axes[0, 1])
cube.isel(x=30, y=20).krige.plot(ax=axes[1, 0])
cube.isel(y=20).krige.plot(ax=axes[1, 1])
figure.savefig("soil_profiles.png")
print("Wrote topsoil.tif and soil_profiles.png")
