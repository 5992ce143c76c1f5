"""Each tool on the same problem: (seconds, [prediction, variance]) or (seconds, semivariances)."""

import harness
import numpy as np
from harness import timed


def boitata(data, cells, neighbors):
    import boitata as b

    model = b.Variogram([("exponential", 1.0, 30_000.0)], nugget=0.1)
    kriging = b.OrdinaryKriging(model, b.Search(1e6, max_samples=neighbors))
    return timed(
        lambda: np.array(kriging.fit(data[:, :2], data[:, 2]).predict(cells, return_variance=True))
    )


def krigekit(data, cells, neighbors):
    from krigekit import ordinary_kriging

    model = {"vtype": "exp", "nugget": 0.1, "sill": 1.0, "a_major": 30_000.0}
    count = neighbors or len(data)
    return timed(
        lambda: np.array(ordinary_kriging(data[:, :2], data[:, 2], cells, model, nmax=count))
    )


def pykrige(data, cells, neighbors):
    from pykrige.ok import OrdinaryKriging

    parameters = {"psill": 1.0, "range": 30_000.0, "nugget": 0.1}
    local = {"backend": "C", "n_closest_points": neighbors} if neighbors else {}

    def run():
        kriging = OrdinaryKriging(*data.T, "exponential", parameters)
        return np.array(kriging.execute("points", *cells.T.copy(), **local))

    return timed(run)


def gstat(data, cells, neighbors):
    call = f"krige(z ~ 1, ~ x + y, data, grid, model, nmax = {neighbors or 'Inf'}, debug.level = 0)"
    seconds, values = harness.gstat(call, "out$var1.pred, out$var1.var", data, cells)
    return seconds, values.reshape(2, -1)


def boitata_variogram(data, cutoff):
    from boitata import experimental_variogram

    seconds, found = timed(
        lambda: experimental_variogram(data[:, :2], data[:, 2], cutoff / 15, cutoff)
    )
    return seconds, np.array(found.gammas[:15])


def gstat_variogram(data, cutoff):
    call = f"variogram(z ~ 1, ~ x + y, data, cutoff = {cutoff!r}, width = {cutoff / 15!r})"
    return harness.gstat(call, "out$gamma", data, data[:1, :2])
