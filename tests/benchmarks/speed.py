"""The workloads, beside the peers.

xkrige is timed through its accessor, from the GeoDataFrame to the Dataset, once compiled. The slow
peers get every n-th cell; times are per cell.
"""

import importlib.util

import numpy as np
import peers
from harness import BOUNDS, MODEL, SIDE, gstat, has_gstat, isolated, samples, target, timed
from scipy.linalg.blas import dtrmm

# samples, cells along a side, neighbors, each peer's stride, and the least lead over the fastest
WORKLOADS = {
    "local": (10_000, 1000, 32, {"boitata": 1, "krigekit": 1, "pykrige": 4, "gstat": 3}, 40),
    "dense": (200_000, 500, 32, {"boitata": 1, "krigekit": 1, "gstat": 2}, 10),
    "global": (2_000, 200, None, {"pykrige": 1, "krigekit": 4, "gstat": 4}, 1),
}


def available(peer):
    found = has_gstat() if peer == "gstat" else importlib.util.find_spec(peer)
    if not found:
        print(f"    {peer} is not installed")
    return found


def as_array(data):
    return np.column_stack([data.geometry.x, data.geometry.y, data["z"]])


def ours(data, side, neighbors):
    options = {"variogram": MODEL, "neighbors": neighbors or "all", "bounds": BOUNDS}
    data.krige.predict("z", resolution=SIDE / 10, **options)
    return timed(lambda: data.krige.predict("z", resolution=SIDE / side, **options), 3)


def smooth_and_nearest(data, side, variance):
    """The best times of both, taken in turns, since a machine's speed drifts."""
    options = {
        "variogram": MODEL,
        "bounds": BOUNDS,
        "resolution": SIDE / side,
        "variance": variance,
    }
    rounds = [
        [
            timed(lambda n=n: data.krige.predict("z", neighbors=n, **options))[0]
            for n in ("smooth", 32)
        ]
        for _ in range(5)
    ]
    return np.min(rounds, axis=0)


def smooth(name, data, side):
    """Returns the time with variance."""
    (seconds, nearest), memory = isolated(smooth_and_nearest, data, side, True)
    print(f"    smooth   {seconds / side**2 * 1e6:8.2f} µs a cell {memory:6.0f} MB")
    if name != "global":
        target(f"{name}, smooth over the 32 nearest", seconds / nearest, high=5, unit="×")
    if name == "local":
        (bare, nearest), _ = isolated(smooth_and_nearest, data, side, False)
        target(f"the same without variance ({bare:.2f} s)", bare / nearest, high=2, unit="×")
    return seconds


def beside_peak(seconds):
    """What the machine could have multiplied and added in a cell's time."""
    matrix = np.random.default_rng(0).normal(size=(2, 2_000, 2_000))
    peak = 2 * 2_000**3 / timed(lambda: matrix[0] @ matrix[1], 4)[0]
    print(f"    at the peak of {peak / 1e9:.0f} GFLOP/s, that is {peak * seconds:,.0f} operations")


def kriging(name, count, side, neighbors, strides, lead):
    data = samples(count)
    (seconds, result), memory = isolated(ours, data, side, neighbors)
    print(f"  {name}: {count:,} samples onto {side}² cells")
    print(f"    xkrige   {seconds / side**2 * 1e6:8.2f} µs a cell {memory:6.0f} MB")
    if name == "global":  # before the peers, since a machine's speed drifts over minutes
        rng = np.random.default_rng(0)
        triangle, block = (np.asfortranarray(rng.normal(size=(count, n))) for n in (count, side**2))
        bare = timed(lambda: dtrmm(1e-2, triangle, block, lower=True, overwrite_b=True), 3)[0]
        target("global, over its bare triangular product", seconds / bare, high=1.3, unit="×")
    else:
        beside_peak(seconds / side**2)
    blended = smooth(name, data, side)
    ratios, differences = [], []
    for peer in filter(available, strides):
        part = result.isel(x=slice(None, None, strides[peer]), y=slice(None, None, strides[peer]))
        cells = np.stack(np.meshgrid(part.x, part.y), axis=-1).reshape(-1, 2)
        (theirs, answer), peak = isolated(getattr(peers, peer), as_array(data), cells, neighbors)
        ratios.append(theirs / len(cells) / (seconds / side**2))
        differences.append(np.abs(part.to_dataarray().values.reshape(2, -1) - answer).max())
        shown = "     -" if peer == "gstat" else f"{peak:6.0f}"
        print(
            f"    {peer:8} {theirs / len(cells) * 1e6:8.2f} µs a cell {shown} MB "
            f"{ratios[-1]:7.1f}×, answers within {differences[-1]:.0e}"
        )
    if ratios:
        target(f"{name}, lead over the fastest peer", min(ratios), lead, unit="×")
        target(f"{name}, largest difference from a peer", max(differences), high=1e-5)
    if ratios and name == "global":
        target("global, smooth's lead", min(ratios) * seconds / blended, 40, unit="×")
    if name == "local":
        target("local, peak memory", memory, high=600, unit=" MB")


def our_variogram(data):
    data.iloc[:100].krige.variogram("z")
    return timed(lambda: data.krige.variogram("z"), 3)


def variogram():
    data = samples(50_000)
    (seconds, found), memory = isolated(our_variogram, data)
    assert not found.sampled
    print(f"  variogram: 50,000 samples, all pairs\n    xkrige   {seconds:8.2f} s {memory:6.0f} MB")
    cutoff = float(np.hypot(*np.ptp(as_array(data)[:, :2], axis=0))) / 3
    ratios = []
    differences = []
    for peer in filter(available, ["boitata", "gstat"]):
        (theirs, answer), _ = isolated(getattr(peers, f"{peer}_variogram"), as_array(data), cutoff)
        ratios.append(theirs / seconds)
        differences.append(np.abs(found.table["semivariance"] - answer).max())
        print(
            f"    {peer:8} {theirs:8.2f} s {ratios[-1]:7.1f}×, answers within {differences[-1]:.0e}"
        )
    if ratios:
        target("variogram, lead over the fastest peer", min(ratios), 8, unit="×")
        target("variogram, largest difference from a peer", max(differences), high=1e-5)


def simulation():
    data, options = samples(1_000), {"bounds": BOUNDS, "resolution": SIDE / 500, "seed": 0}
    data.krige.fit("z", variogram=MODEL).simulate(**options)
    seconds, fields = timed(
        lambda: data.krige.fit("z", variogram=MODEL).simulate(realizations=100, **options), 2
    )
    print(
        "  simulation: 100 realizations from 1,000 samples on 500² cells\n    xkrige  "
        f" {seconds:8.2f} s"
    )
    if available("gstat"):
        call = "krige(z ~ 1, ~ x + y, data, grid, model, nmax = 32, nsim = 100, debug.level = 0)"
        cells = np.stack(np.meshgrid(fields.x, fields.y), axis=-1).reshape(-1, 2)
        theirs, (spread,) = gstat(call, "mean(apply(out[-(1:2)], 1, var))", as_array(data), cells)
        own = float(fields.var("realization", ddof=1).mean())
        print(
            f"    gstat    {theirs:8.2f} s; mean variance over realizations {spread:.4f}, xkrige's "
            f"{own:.4f}"
        )
        target("simulation, lead over gstat", theirs / seconds, 10, unit="×")


def main():
    for name, workload in WORKLOADS.items():
        kriging(name, *workload)
    variogram()
    simulation()
