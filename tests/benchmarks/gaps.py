"""Gap filling on a cloudy image, whose path is in the variable XKRIGE_CLOUDY_IMAGE."""

import os

import numpy as np
import rioxarray
from harness import target, timed


def patches(shape, seed):
    """Ellipses 16 to 60 cells across."""
    rng, (row, column) = np.random.default_rng(seed), np.indices(shape)
    hidden = np.zeros(shape, bool)
    for _ in range(20):
        (top, left), (height, width) = rng.random(2) * shape, rng.uniform(8, 30, 2)
        hidden |= np.hypot((row - top) / height, (column - left) / width) < 1
    return hidden


def main():
    if not (path := os.environ.get("XKRIGE_CLOUDY_IMAGE")):
        print("  skipped: the variable is not set")
        return
    image = rioxarray.open_rasterio(path, masked=True).squeeze("band", drop=True).load()
    target("fill with no options", timed(image.krige.fill)[0], high=60, unit=" s")
    errors, plain_errors, covered = [], [], []
    for seed in range(3):
        hidden = patches(image.shape, seed) & image.notnull().to_numpy()
        filled = image.where(~hidden).krige.fill()
        plain = image.where(~hidden).krige.predict(
            image, anisotropy=False, variogram="exponential", neighbors=32
        )
        errors.extend((filled["prediction"] - image).to_numpy()[hidden])
        plain_errors.extend((plain["prediction"] - image).to_numpy()[hidden])
        covered.extend(
            ((filled["prediction"] - image) ** 2 < 1.96**2 * filled["variance"]).to_numpy()[hidden]
        )
    own, plain = (float(np.sqrt(np.mean(np.square(e)))) for e in (errors, plain_errors))
    target(f"coverage in {len(errors):,} hidden cells", 100 * np.mean(covered), 92, 98, "%")
    target(f"RMSE {own:.3f} over {plain:.3f} of isotropic kriging from 32", own / plain, high=1)
