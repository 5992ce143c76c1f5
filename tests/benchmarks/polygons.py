"""Circles of 400 m among the samples of "local", and other shapes."""

import geopandas as gpd
import numpy as np
import shapely
from harness import MODEL, SIDE, samples, target, timed


def parcels(count):
    """Crooked plots, strips and lines, 100 m to 3 km across."""
    rng = np.random.default_rng(2)
    sizes = 10 ** rng.uniform(1.7, 3, count)
    paths = (
        rng.uniform(0, SIDE, (count, 1, 2))
        + sizes[:, None, None] * rng.normal(size=(count, 4, 2)) / 2
    )
    lines = shapely.linestrings(paths)
    strips = shapely.buffer(lines, sizes / 10, quad_segs=2)
    return gpd.GeoSeries(
        np.choose(np.arange(count) % 3, [shapely.convex_hull(lines), strips, lines]), crs=32632
    )


def main():
    data = samples(10_000)
    circles = gpd.GeoSeries.from_xy(
        *np.random.default_rng(1).uniform(0, SIDE, (2, 5_000)), crs=32632
    ).buffer(400)
    for neighbors in "auto", 32:
        model = data.krige.fit("z", variogram=MODEL, neighbors=neighbors)
        for name, shapes in ("circles", circles), ("parcels", parcels(5_000)):
            model.predict(shapes[:10])
            seconds, found = timed(lambda model=model, shapes=shapes: model.predict(shapes), 2)
            fine = model.predict(shapes[:150], discretization=72 if name == "circles" else 96)
            error = np.abs(found["variance"][:150] / fine["variance"] - 1).max()
            if name == "circles":
                target(f"circles, neighbors={neighbors!r}", seconds / 5, high=0.5, unit=" ms")
            else:
                print(f"  parcels, neighbors={neighbors!r}: {seconds / 5:.2f} ms")
            target("  the largest error of a variance", 100 * error, high=1, unit="%")
    model = data.assign(z=np.exp(data["z"])).krige.fit("z", transform="log", variogram=MODEL)
    print(f"  circles under the log: {timed(lambda: model.predict(circles[:2_000]))[0] / 2:.2f} ms")
