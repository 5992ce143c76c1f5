"""Weighted least squares on a sample variogram."""

from typing import Literal, get_args

import numpy as np
from scipy.optimize import least_squares, nnls

from xkrige.compiled.jit import Array
from xkrige.errors import FitError, check_choice
from xkrige.fitting.empirical import Empirical
from xkrige.fitting.template import Template
from xkrige.variogram.dimensions import Dimensions
from xkrige.variogram.model import Structure, Variogram

Weights = Literal["none", "pairs", "pairs/distance2", "cressie"]


def _curves(structures: list[Structure], sample: Empirical) -> Array:
    """Each term's semivariance (bins, 1 + structures), averaged over each bin's directions."""
    angles = np.radians(sample.azimuth[:, None] + sample.tolerance * np.linspace(-6, 6, 7) / 7)
    lags = np.stack([np.sin(angles), np.cos(angles)], axis=-1) * sample.distance[:, None, None]
    scaled = [np.linalg.norm(lags @ s.matrix(Dimensions()).T, axis=-1) for s in structures]
    curves = [s.amount * s.curve(u).mean(axis=1) for s, u in zip(structures, scaled, strict=True)]
    return np.column_stack([np.ones(len(lags)), *curves])


def penalized(template: Template, misfit: float) -> float:
    """More parameters always fit a little better, so each has to cut the misfit by a third."""
    return misfit * 1.5**template.count


def _check_enough(sample: Empirical, template: Template) -> None:
    if len(sample.distance) < template.count:
        raise FitError(
            f"A {template.name} model has {template.count} free parameters, but only "
            f'{len(sample.distance)} bins hold pairs. Use more bins, fixed=, or method="reml".'
        )
    if len(set(sample.azimuth % 180)) < 3 and any(
        p.key[0] in ("elongation", "azimuth", "zonal_azimuth") for p in template.parameters
    ):
        raise FitError(
            "Fitting anisotropy needs three or more directions: compute the sample variogram with "
            "azimuth=[0, 45, 90, 135]."
        )
    if template.zonal and sample.tolerance == 90:
        raise FitError(
            "A zonal structure shows only by direction: compute the sample variogram with "
            "azimuth=[0, 45, 90, 135]."
        )


def _apart(sample: Empirical) -> Empirical:
    apart = sample.distance > 0
    return sample._replace(
        distance=sample.distance[apart],
        semivariance=sample.semivariance[apart],
        pairs=sample.pairs[apart],
        azimuth=sample.azimuth[apart],
    )


def bin_weights(sample: Empirical, weights: Weights) -> Array:
    """Cressie's are yet to be divided by the squared model."""
    check_choice("weights", weights, get_args(Weights))
    if weights == "none":
        return np.ones(len(sample.pairs))
    return sample.pairs / (sample.distance**2 if weights == "pairs/distance2" else 1.0)


def squared_misfit(sample: Empirical, variogram: Variogram, weights: Weights) -> float:
    """The weighted sum of squares, in the data's units."""
    sample, structures = _apart(sample), list(variogram.structures)
    model = _curves(structures, sample) @ [variogram.nugget, *np.ones(len(structures))]
    weight = bin_weights(sample, weights) / (model**2 if weights == "cressie" else 1.0)
    return float(weight @ (sample.semivariance - model) ** 2)


def fit_least_squares(
    sample: Empirical, template: Template, weights: Weights = "pairs/distance2", error: float = 0.0
) -> tuple[Variogram, float]:
    """The best variogram, and its weighted mean squared misfit relative to the mean semivariance.

    The variances are solved for directly, so only the geometry is searched. `error` is the mean
    measurement error, which the sample variogram includes and the model does not.
    """
    sample = _apart(sample)
    weight = bin_weights(sample, weights)
    _check_enough(sample, template)
    unit = sample.semivariance.mean() or 1.0

    def solve(geometry: Array, root: Array) -> tuple[Array, Array]:
        structures = template.structures(geometry)
        curves = _curves(structures, sample)
        rest = (sample.semivariance - error - curves @ template.held_amounts(structures)) / unit
        free = curves[:, template.free]
        design, wanted = free * root[:, None], rest * root
        if template.sill and template.scalable:  # one more bin, at infinity, that outweighs all
            design = np.vstack([design, np.full(free.shape[1], 1e3)])
            wanted = np.append(wanted, 1e3 * template.sill / unit)
        amounts = nnls(design, wanted)[0] if free.size else np.empty(0)
        return amounts * unit, rest - free @ amounts

    def search(starts: list[Array], root: Array) -> Array:
        def misfit(geometry: Array) -> Array:
            return solve(geometry, root)[1] * root

        if not template.parameters:
            return starts[0]
        bounds = np.transpose([(p.low, p.high) for p in template.parameters])
        best = sorted(starts, key=lambda start: np.linalg.norm(misfit(start)))[:4]
        runs = [least_squares(misfit, s, bounds=bounds, ftol=1e-12, gtol=1e-12) for s in best]
        return min(runs, key=lambda run: round(run.cost, 13)).x

    root = np.sqrt(weight / weight.sum())
    geometry = search(template.starts(), root)
    if weights == "cressie":  # its weights depend on the model
        for _ in range(20):
            fitted = np.maximum(sample.semivariance / unit - solve(geometry, root)[1], 1e-6)
            previous = root
            root = np.sqrt(weight / weight.sum()) / fitted
            geometry = search([geometry], root)
            if np.allclose(root, previous, rtol=1e-6):
                break
    amounts, misfit = solve(geometry, root)
    variogram = template.variogram(template.structures(geometry), amounts)
    return variogram, float(np.sum((misfit * root) ** 2))
