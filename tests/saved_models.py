"""One model of each kind, with as many options as it takes. `python tests/saved_models.py` writes
the files of the current format to data/; those of released formats must never be written again."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from helpers import DATA, MEUSE, points, quiet
from scipy import stats

import xkrige as xk
from xkrige.io.archive import FORMAT


def build():
    meuse, grid = xk.datasets.meuse().iloc[::3], xk.datasets.meuse_grid()
    meuse = meuse.assign(kind=np.where(meuse["lime"] > 0, "limy", "sour")).set_axis(
        [f"s{i}" for i in range(52)]
    )
    days = pd.concat(
        [
            meuse.assign(day=pd.Timestamp("2024-01-01")),
            meuse[9:].assign(day=pd.Timestamp("2024-01-02"), zinc=meuse["lead"]),
        ]
    )
    nested = (
        MEUSE
        + xk.Matern(partial_sill=0.1, scale=90, smoothness=1.2).along(20)
        + xk.Power(slope=1e-5, exponent=1.2)
    )
    cores = days.assign(top=days["lime"] * 0.5, base=days["lime"] * 0.5 + 0.5)
    wet = xr.concat([grid["dist"][::4, ::4].fillna(0) ** power for power in (1, 2)], "day")
    wet = wet.assign_coords(day=days["day"].unique())
    separable = xk.Exponential(partial_sill=0.5, range=900, vertical_ratio=0.01).over("space")
    separable *= (xk.Nugget(0.2) + xk.Spherical(partial_sill=0.8, range=4)).over("time")
    with quiet():
        return {
            "drift": meuse.drop(columns="dist").krige.fit(
                "zinc", transform="boxcox", trend="sqrt(dist) + C(soil)", covariates=grid
            ),
            "given": meuse.to_crs(4326).krige.fit(
                "zinc",
                transform="normal_score",
                variogram=nested,
                error_variance="dist",
                neighbors=xk.Neighborhood(max_count=12, sectors=4, radius=900),
            ),
            "simple": meuse.krige.fit(
                "zinc",
                transform=xk.BoxCox(0.2),
                trend="linear",
                mean=[10, 1e-6, 0],
                variogram=["spherical", "gaussian"],
                fixed={"range": 900},
            ),
            "series": days.krige.fit(
                "zinc", by="day", transform="log", variogram="exponential", method="wls"
            ),
            "bayes": meuse.krige.fit(
                "zinc",
                transform="log",
                variogram="exponential",
                method="bayes",
                priors={"range": stats.gamma(4, scale=300)},
            ),
            "signal": meuse.drop(columns="dist").krige.fit(
                "zinc",
                transform="log",
                trend="0 + C(soil) + dist",
                covariates=grid,
                resampling="bilinear",
                exact=False,
                method="wls",
                bins=8,
                weights="pairs",
            ),
            "intervals": meuse.assign(
                zinc=meuse["zinc"].clip(200), zinc_censored=meuse["zinc"] < 200
            ).krige.fit("zinc", transform="auto", variogram="exponential"),
            "indicator": meuse.krige.fit_indicator("zinc", thresholds=[200, 500]),
            "classes": meuse.krige.fit_indicator("kind", shared=True),
            "several": meuse.krige.fit(["zinc", "lead"], transform={"zinc": "log"}),
            "cokriging": meuse.krige.fit_cokriging(
                ["zinc", "om"],
                secondary=grid["dist"][::4, ::4],
                transform={"zinc": "log"},
                variogram="exponential",
                neighbors=8,
            ),
            "space_time": cores.krige.fit(
                "zinc",
                vertical=("top", "base"),
                time="day",
                transform="log",
                trend="depth + wet",
                covariates={"wet": wet},
                variogram=separable + xk.Nugget(0.1).over("space"),
            ),
            "disjunctive": meuse.krige.fit_disjunctive("zinc", terms=12),
        }


def large():
    """Models of so many samples, on lines, that the default search is local."""
    x, y = np.meshgrid(np.linspace(178_500, 181_500, 150), np.linspace(329_700, 333_500, 8))
    noise = np.random.default_rng(0).normal(0, 0.2, x.shape)
    values = np.sin(x / 170) * np.cos(y / 310) + np.sin((x + y) / 90) / 2 + noise
    lines = points(np.dstack([x, y]), 28992, z=values.ravel().round(3))
    with quiet():
        return {
            "large": lines.krige.fit("z"),
            "large_trend": lines.krige.fit("z", trend="linear", variogram=MEUSE),
        }


def answers(model):
    grid = xk.datasets.meuse_grid().isel(x=slice(20, 30, 4), y=slice(70, 78, 4))
    return np.concatenate(
        [
            layer.values.ravel()
            for layer in model.predict(xr.Dataset(coords=grid.coords)).data_vars.values()
        ]
    )


if __name__ == "__main__":
    folder = DATA / f"format_{FORMAT}"
    folder.mkdir()
    models = build() | large()
    for name, model in models.items():
        model.save(folder / f"{name}.xkrige")
    (folder / "answers.json").write_text(
        json.dumps({n: answers(m).tolist() for n, m in models.items()})
    )
