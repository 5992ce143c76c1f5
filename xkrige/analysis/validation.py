"""Cross-validation."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from xkrige.analysis.preparation import fit_steps, transformed
from xkrige.analysis.summary import Summarized, Summary
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, check_choice, check_count, check_number, warn
from xkrige.methods.distribution import Mixture
from xkrige.methods.predictor import member_columns
from xkrige.methods.transforms import Transform
from xkrige.parallel import batches, thread_map
from xkrige.samples.arrangement import Samples
from xkrige.solve.observations import Estimate, Targets

if TYPE_CHECKING:
    from xkrige.analysis.model import KrigingModel

_SCORES = np.linspace(-4, 4, 81)  # where the quantiles behind a non-normal CRPS are taken


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Summarized):
    """Each sample beside its prediction from others. Made by `KrigingModel.cross_validate`.

    Attributes:
        table: Under the samples' index and geometry: `observed`, `prediction`, `variance` (which
            includes the sample's measurement error), `residual` (observed less predicted),
            `zscore`, and the `fold` where there are folds.
        scores: `bias` (the mean residual), `mae`, `rmse`, `z_mean` and `z_rms` (near 0 and 1 for
            an honest variance), `coverage` (of 95% intervals) and `crps` (lower is better).
    """

    table: gpd.GeoDataFrame
    scores: pd.Series
    _title: str
    _label: str

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """Observed against predicted ("scatter"), the "zscores", and the residual "map".

        Args:
            kind: One of the three; by default all, or "scatter" if `ax` is one axes.
            ax: The axes, or three of them, to draw on and return.
        """
        from xkrige.plot.validation import plot_validation

        check_choice("kind", kind, (None, "scatter", "zscores", "map"))
        return plot_validation(self.table, self.scores, self._label, kind, ax)

    def _summary(self) -> Summary:
        return Summary(
            self._title, {str(name): float(score) for name, score in self.scores.items()}
        )


def _assign_folds(samples: Samples, folds: Any, block_size: float | None, seed: int) -> Array:
    """A fold for each observation. Samples at one place stay together, also over steps."""
    source, rows = samples.source, np.concatenate(samples.rows)
    if np.ndim(folds):
        if block_size is not None:
            raise InputError("With the folds given, leave out block_size.")
        if (
            isinstance(folds, pd.Series)
            and folds.index.is_unique
            and source.index.isin(folds.index).all()
        ):
            folds = folds.loc[source.index]
        if np.shape(folds) != (len(source.index),):
            raise InputError(f"folds needs a label for each of the {len(source.index):,} rows.")
        labels = np.asarray(folds)[source.position[rows]]
        if pd.isna(labels).any():
            raise InputError(f"folds has no label for rows {source.rows(rows[pd.isna(labels)])}.")
        return labels
    places = np.concatenate([step.coordinates for step in samples.steps])
    if block_size is not None:
        side = check_number("block_size", block_size, 0, strict=True)
        places = (places - places.min(axis=0)) // side
    units = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    if folds is None:
        return units
    if check_count("folds", folds, 2) > units.max() + 1:
        raise InputError(f"There are only {units.max() + 1} places or blocks for {folds} folds.")
    return (
        np.random.default_rng(check_count("seed", seed, 0)).permutation(units.max() + 1)[units]
        % folds
    )


def _assess(
    estimate: Estimate, error: Array, transform: Transform | None, observed: Array
) -> Array:
    """Rows of the prediction, variance, coverage and CRPS of noisy observations."""
    mean, variance, deficit = estimate
    belief = Mixture(Estimate(mean, np.maximum(variance, 0) + error, deficit + error), transform)
    prediction, spread = belief.moments(True)
    low, high = belief.quantiles(np.array([0.025, 0.975]))
    slack = 1e-12 * np.abs(observed)
    if transform is None and len(mean) == 1:
        z = (observed - prediction) / np.sqrt(np.maximum(spread, 1e-200))
        shape = z * special.erf(z / math.sqrt(2)) + (
            math.sqrt(2) * np.exp(-(z**2) / 2) - 1
        ) / math.sqrt(math.pi)
        crps = np.sqrt(np.maximum(spread, 1e-200)) * shape
    else:  # twice the mean quantile loss
        levels, weights = special.ndtr(_SCORES), np.exp(-(_SCORES**2) / 2)
        excess = belief.quantiles(levels) - observed
        crps = 2 * np.average(((excess > 0) - levels[:, None]) * excess, axis=0, weights=weights)
    return np.array(
        [prediction, spread, (low - slack <= observed) & (observed <= high + slack), crps]
    )


def _fold(model: "KrigingModel", out: Array, refit: bool, undo: bool) -> Array:
    """Rows of the observed values and their assessment, for the observations marked `out`."""
    raw = model._samples.steps
    masks = np.split(out, np.cumsum([len(step) for step in raw])[:-1])
    kept = [step[~mask] for step, mask in zip(raw, masks, strict=True)]
    transform, fit = model._transform, model._fit
    if refit:
        transform, fit = fit_steps(kept, model._recipe, model._transform_option, model._rules.known)
    columns = member_columns(transformed(kept, transform), fit.members, model._rules)
    parts = []
    for number, (step, mask) in enumerate(zip(raw, masks, strict=True)):
        indices = np.arange(len(fit.members)) * len(raw) + number
        for batch in batches(int(mask.sum()), 16_384):
            held = step[np.flatnonzero(mask)[batch]]
            estimate = columns.estimate(Targets.at(held.coordinates, held.trend), indices)
            observed = held.values if undo or not transform else transform.forward(held.values)
            parts.append(
                [observed, *_assess(estimate, held.error, transform if undo else None, observed)]
            )
    return np.hstack(parts)


def _leave_one_out(model: "KrigingModel", transform: Transform | None) -> Array:
    steps = model._samples.steps if transform else model._steps
    found = model._columns.leave_one_out()
    members = [found[start : start + len(steps)] for start in range(0, len(found), len(steps))]
    whole = [
        np.array([np.concatenate([s[i] for s in member]) for member in members]) for i in range(3)
    ]
    observed, error = (
        np.concatenate([getattr(s, name) for s in steps]) for name in ("values", "error")
    )

    def assess(batch: slice) -> Array:
        return _assess(
            Estimate(*(a[:, batch] for a in whole)), error[batch], transform, observed[batch]
        )

    return np.vstack([observed, np.hstack(thread_map(assess, batches(len(observed), 16_384)))])


def _score(results: Array) -> tuple[dict[str, Array], dict[str, float]]:
    """The table's columns, and the scores."""
    observed, prediction, variance, covered, crps = results
    residual, done = observed - prediction, ~np.isnan(prediction)
    if not done.any():
        raise InputError("No sample can be predicted from the others; widen the neighborhood.")
    if not done.all():
        warn(
            f"{(~done).sum():,} of {len(done):,} samples cannot be predicted from the others (too "
            "few neighbors, or a class of their own) and are left out of the scores."
        )
    zscore = residual / np.sqrt(np.where(variance > 0, variance, np.nan))
    z = pd.Series(zscore[done])
    scores = {
        "bias": residual[done].mean(),
        "mae": np.abs(residual[done]).mean(),
        "rmse": np.sqrt(np.mean(residual[done] ** 2)),
        "z_mean": z.mean(),
        "z_rms": np.sqrt((z**2).mean()),
        "coverage": covered[done].mean(),
        "crps": crps[done].mean(),
    }
    names = "observed", "prediction", "variance", "residual", "zscore"
    columns = dict(zip(names, (observed, prediction, variance, residual, zscore), strict=True))
    return columns, scores


def cross_validate(
    model: "KrigingModel", folds: Any, block_size: float | None, refit: bool, seed: int,
    transform: Transform | None,
) -> CrossValidation:  # fmt: skip
    samples, extra = model._samples, {}
    if folds is None and block_size is None and not refit:
        scheme, results = "leave-one-out", _leave_one_out(model, transform)
    else:
        if refit and model._recipe.given:
            raise InputError("refit=True has nothing to fit: the variogram was given.")
        if refit and model._recipe.priors_lost:
            raise InputError(
                "A saved model does not keep priors that are code; fit it anew to refit."
            )
        extra["fold"] = _assign_folds(samples, folds, block_size, seed)
        codes, labels = pd.factorize(extra["fold"])
        if len(labels) < 2:
            raise InputError(
                "All samples fall in one fold. Give more folds, or a smaller block_size."
            )
        run = functools.partial(_fold, model, refit=refit, undo=transform is not None)
        parts = thread_map(
            lambda code: run(codes == code), range(len(labels)), "auto", "validating"
        )
        results = np.empty((5, len(codes)))
        results[:, np.argsort(codes, kind="stable")] = np.hstack(parts)
        scheme = (
            f"{len(labels)} folds" + " of blocks" * (block_size is not None) + ", refitted" * refit
        )
    columns, scores = _score(results)
    source = samples.source
    unit = model.transform if model.transform and not transform else source.units
    title = f"Cross-validation of {source.name}: {scheme}"
    label = source.name + (f" ({unit})" if unit else "")
    return CrossValidation(
        samples.table(columns | extra), pd.Series(scores, name="score"), title, label
    )
