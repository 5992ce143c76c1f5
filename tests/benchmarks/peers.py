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


# In 3-D, `data` holds x, y, z and the value; the vertical range is a tenth of 300.
def boitata_solid(data, cells, neighbors):
    import boitata as b

    model = b.Variogram([("exponential", 1.0, 300.0)], nugget=0.1, ratios=(1.0, 0.1))
    kriging = b.OrdinaryKriging(model, b.Search(1e6, max_samples=neighbors))
    return timed(
        lambda: np.array(kriging.fit(data[:, :3], data[:, 3]).predict(cells, return_variance=True))
    )


def krigekit_solid(data, cells, neighbors):
    from krigekit import Kriging

    def run():
        kriging = Kriging(ndim=3, anisotropic_search=True)
        kriging.set_obs(ivar=1, coord=data[:, :3], value=data[:, 3])
        kriging.set_grid(coord=cells)
        ranges = {"a_major": 300.0, "a_minor1": 300.0, "a_minor2": 30.0}
        kriging.set_vgm(ivar=1, jvar=1, vtype="exp", nugget=0.1, sill=1.0, **ranges)
        kriging.set_search(ivar=1, anis2=0.1, nmax=neighbors)
        kriging.solve()
        return np.array(kriging.get_results())

    return timed(run)


# Cokriging of the first variable. `data` holds x, y and the value of each variable in turn.
NUGGETS, SILLS = [[0.1, 0.03], [0.03, 0.1]], [[1.0, 0.7], [0.7, 1.0]]


def boitata_cokriging(data, cells, neighbors):
    import boitata as b

    model = b.Coregionalization(NUGGETS, structures=[("exponential", 30_000.0, SILLS)])
    kriging = b.Cokriging(model, b.Search(1e6, max_samples=2 * neighbors))
    both, variables = np.vstack(data), np.repeat([0, 1], [len(own) for own in data])

    def run():
        fitted = kriging.fit(both[:, :2], both[:, 2], variables)
        return np.array(fitted.predict(cells, variable=0, return_variance=True))

    return timed(run)


def krigekit_cokriging(data, cells, neighbors):
    from krigekit import cokriging

    model = {
        (i + 1, j + 1): {"vtype": "exp", "nugget": NUGGETS[i][j], "sill": SILLS[i][j]}
        | {"a_major": 30_000.0}
        for i, j in ((0, 0), (0, 1), (1, 1))
    }
    places, values = [own[:, :2] for own in data], [own[:, 2] for own in data]
    seconds, found = timed(
        lambda: cokriging(places, values, cells, model, nmax=neighbors, std_ck=True)
    )
    return seconds, np.array([np.reshape(own, (len(cells), -1))[:, 0] for own in found])


def gstat_cokriging(data, cells, neighbors):
    first = f"1:{len(data[0])}"
    call = f"""{{
        g <- gstat(NULL, "a", z ~ 1, ~ x + y, data[{first}, ], model = model, nmax = {neighbors})
        g <- gstat(g, "b", z ~ 1, ~ x + y, data[-({first}), ], model = model, nmax = {neighbors})
        g <- gstat(g, c("a", "b"), model = vgm({SILLS[0][1]}, "Exp", 10000, {NUGGETS[0][1]}))
        predict(g, grid, debug.level = 0)
    }}"""
    seconds, values = harness.gstat(call, "out$a.pred, out$a.var", np.vstack(data), cells)
    return seconds, values.reshape(2, -1)
