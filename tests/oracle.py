"""Kriging as the textbook has it: one dense solve per target, with no code from xkrige."""

import numpy as np
import pyproj
from scipy import special
from scipy.spatial.distance import cdist

CURVES = {
    "Spherical": lambda u, s: np.where(u < 1, 1.5 * u - 0.5 * u**3, 1),
    "Exponential": lambda u, s: 1 - np.exp(-u),
    "Gaussian": lambda u, s: 1 - np.exp(-(u**2)),
    "Wave": lambda u, s: 1 - np.sin(u) / u,
    "PoweredExponential": lambda u, s: 1 - np.exp(-(u**s.exponent)),
    "Matern": lambda u, s: (
        1
        - u**s.smoothness
        * special.kv(s.smoothness, u)
        * 2 ** (1 - s.smoothness)
        / special.gamma(s.smoothness)
    ),
    "Linear": lambda u, s: u,
    "Power": lambda u, s: u**s.exponent,
}


def components(lags, azimuth=0.0, ratio=1.0):
    """Along the major axis, along the minor over the ratio, and any further axes."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    east, north = lags[..., 0], lags[..., 1]
    major, minor = east * sine + north * cosine, (east * cosine - north * sine) / ratio
    return np.concatenate([major[..., None], minor[..., None], lags[..., 2:]], axis=-1)


def between(variogram, first, second, apart=False):
    ends = first - first[0], second - first[0]  # large coordinates would cost digits
    total = variogram.nugget * (apart | (cdist(*ends) > 1e-7))
    for s in variogram.structures:
        parts = (components(end, s.azimuth, s.ratio)[:, : 1 if s.zonal else None] for end in ends)
        u = cdist(*parts) / getattr(s, "scale", 1)
        curve = np.where(u > 0, CURVES[type(s).__name__](np.where(u > 0, u, 1), s), 0)
        total = total + curve * (s.partial_sill if hasattr(s, "scale") else s.slope)
    return total


def nearest(places, target, count=None, radius=np.inf, sectors=1, azimuth=0.0, ratio=1.0):
    """Rows of the neighbors; ties go to the smaller x, then the smaller y."""
    parts = components(places - target, azimuth, ratio) + 0.0  # no -0, which has an angle
    distance = np.linalg.norm(parts, axis=-1)
    order = np.lexsort((places[:, 1], places[:, 0], distance.round(9)))
    order = order[distance[order] <= radius + 1e-9]
    if sectors > 1:
        sector = (
            np.floor(np.arctan2(parts[order, 1], parts[order, 0]) / (2 * np.pi) * sectors + 1e-9)
            % sectors
        )
        rank = np.array([np.sum(sector[:i] == sector[i]) for i in range(len(order))], int)
        order = order[rank < -(-count // sectors)]
    return order[:count]


def weights(variogram, places, target, trend=None, target_trend=None, error=0.0, simple=False):
    """Weights and variance. `target` is a point, or the equally weighted points of a block."""
    block, count = np.ndim(target) == 2, len(places)
    target = np.atleast_2d(target)
    level = variogram.sill if simple else 0.0
    trend = np.ones((count, 0 if simple else 1)) if trend is None or simple else trend
    target_trend = np.ones(trend.shape[1]) if target_trend is None or simple else target_trend
    inner = level - between(variogram, places, places) + np.eye(count) * error
    matrix = np.block([[inner, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    right = np.append(level - between(variogram, places, target, block).mean(axis=1), target_trend)
    solution = np.linalg.solve(matrix, right)
    return solution[:count], level - between(
        variogram, target, target, block
    ).mean() - solution @ right


def krige(
    variogram,
    places,
    values,
    targets,
    *,
    offsets=None,
    blocks=None,
    trend=None,
    target_trend=None,
    error=0.0,
    mean=None,
    min_count=1,
    **search,
):
    """Rows of the prediction and the variance."""
    values, error, results = np.asarray(values, float), np.broadcast_to(error, len(places)), []
    for i, target in enumerate(targets):
        rows = nearest(places, target, **search)
        if len(rows) < min_count:
            results.append((np.nan, np.nan))
            continue
        support = (
            blocks[i] if blocks is not None else target if offsets is None else target + offsets
        )
        terms = (None, None) if trend is None else (trend[rows], target_trend[i])
        found, variance = weights(
            variogram, places[rows], support, *terms, error[rows], mean is not None
        )
        results.append(((mean or 0) + found @ (values[rows] - (mean or 0)), variance))
    return np.transpose(results)


def lattice(width, height, count):
    """The midpoints of a count × count lattice on a rectangle about 0."""
    shares = (np.arange(count) + 0.5) / count - 0.5
    return np.stack(np.meshgrid(shares * width, shares * height), axis=-1).reshape(-1, 2)


def east_north_up(degrees, samples):
    """Longitudes and latitudes (..., 2) in meters, about the center of the samples."""
    geocentric = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)
    middle = np.mean(geocentric.transform(*samples.T, np.zeros(len(samples))), axis=1)
    longitude, latitude, _ = geocentric.transform(*middle, direction="INVERSE")
    local = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
        f"+lon_0={longitude} +lat_0={latitude}"
    )
    flat = np.reshape(degrees, (-1, 2))
    return np.transpose(local.transform(*flat.T, np.zeros(len(flat)))).reshape(
        *np.shape(degrees)[:-1], 3
    )


def krige_globally(variogram, places, values, targets, trend=None, target_trend=None, error=0.0):
    """As `krige` from all samples, with one solve for all targets."""
    trend = np.ones((len(places), 1)) if trend is None else trend
    target_trend = np.ones((len(targets), 1)) if target_trend is None else target_trend
    inner = np.eye(len(places)) * error - between(variogram, places, places)
    matrix = np.block([[inner, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    right = np.vstack([-between(variogram, places, targets), target_trend.T])
    solution = np.linalg.solve(matrix, right)
    return np.array([values @ solution[: len(places)], -(solution * right).sum(axis=0)])
