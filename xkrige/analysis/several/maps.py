"""Maps of several variables, on one grid and in one result."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige import limits
from xkrige.analysis import prediction
from xkrige.analysis.prediction import Draws, Result
from xkrige.analysis.record import KrigingRecord
from xkrige.analysis.several.building import about
from xkrige.analysis.several.description import joint_attributes
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.several.stacking import stacked, stacked_fields, with_covariances
from xkrige.compiled.jit import Array
from xkrige.errors import InputError, listing
from xkrige.execution.evaluation import evaluate
from xkrige.execution.results import Labels
from xkrige.geo.cf.labels import without_bounds
from xkrige.geo.crs import Frame
from xkrige.methods.joint_covariance import CovariancePredictor
from xkrige.methods.joint_simulation import JointFields, JointSimulator
from xkrige.methods.predictor import Predictor, Request
from xkrige.samples.arrangement import Samples
from xkrige.samples.long_table import Steps
from xkrige.samples.trend import PairedTrend
from xkrige.solve.joint_columns import JointColumns
from xkrige.targets.planning import border_of, grid_of
from xkrige.targets.where import Where


def all_places(record: SeveralRecord) -> Samples:
    """Stands for all the variables' samples where only their places matter."""
    rasters = record.at_samples if isinstance(record, CokrigingRecord) else ()
    parts = [part.samples for name, part in record.parts.items() if name not in rasters]
    x, y = np.hstack([[part.source.x, part.source.y] for part in parts])
    source = replace(parts[0].source, x=x, y=y)
    return replace(parts[0], source=source, frame=Frame.around(x, y, source.crs))


def _in_common(record: SeveralRecord, where: Where) -> Where:
    """With one new grid for all. In cokriging a hull is that of all samples too."""
    samples = all_places(record)
    border, masks = border_of(samples, where)
    if border and isinstance(record, CokrigingRecord) and isinstance(where.border, str):
        where = where.changed(border=gpd.GeoSeries([border.geometry], crs=border.crs), buffer=0.0)
    if where.target is not None:
        return where
    grid = grid_of(samples, where, border, masks)
    return where.changed(bounds=grid.bounds(), resolution=grid.spacing, crs=where.crs and grid.crs)


def chosen(record: SeveralRecord, variables: str | Sequence[str] | None) -> list[str]:
    if variables is None:
        return list(record.primary if isinstance(record, CokrigingRecord) else record.parts)
    names = [variables] if isinstance(variables, str) else list(map(str, variables))
    if not names or len(set(names)) < len(names) or not set(names) <= record.parts.keys():
        raise InputError(
            f"variables takes some of {listing(record.parts)}, not {listing(names) or 'none'}."
        )
    return names


def predict_each(
    record: SeveralRecord, names: list[str], where: Where, request: Request, undo: bool
) -> Result:
    where, results = _in_common(record, where), {}
    for name in names:
        with about(name):
            results[name] = prediction.predict(record.parts[name], where, request, undo)
    return stacked(results)


def simulate_each(
    record: SeveralRecord, names: list[str], where: Where, draws: Draws, undo: bool
) -> xr.DataArray:
    where, seed, fields = _in_common(record, where), draws.some_seed(), {}
    for name in names:  # with one seed they would all have the same pattern
        own = int(np.random.default_rng([seed, list(record.parts).index(name)]).integers(2**31))
        with about(name):
            fields[name] = prediction.simulate(
                record.parts[name], where, replace(draws, seed=own), undo
            )
    return stacked_fields(fields).assign_attrs(kriging_seed=seed)


@dataclass(frozen=True, eq=False)
class _Job:
    record: CokrigingRecord
    where: Where
    undo: bool

    def __post_init__(self) -> None:
        target, where = self.where.target, self.where
        shapes = (
            [] if where.is_raster else gpd.GeoSeries(getattr(target, "geometry", target)).geom_type
        )
        has_blocks = where.block or where.block_weights is not None or set(shapes) - {"Point", None}
        if self.record.beside and has_blocks:
            raise InputError(
                f"The raster {listing(self.record.beside)} has over {limits.RASTER_SAMPLES.most:,} "
                "cells, and is read around points only. For blocks, coarsen or crop it."
            )

    def labels(self, part: KrigingRecord, levels: Mapping[str, Array]) -> Labels:
        source, facts = part.samples.source, joint_attributes(self.record)
        labels = Labels(source.name, source.units, source.steps, levels, facts)
        return prediction.on_its_scale(labels, part, self.undo)

    def run(
        self, samples: Samples, predictor: Predictor, labels: Labels, identity: object
    ) -> Result:
        record = self.record
        parts = [
            (part.samples.token, part.steps[0].layout, repr(part.transform), part.rules.known)
            for part in record.parts.values()
        ]
        rules = repr(record.rules.neighborhood), record.rules.automatic, record.rules.exact
        model = record.exact_joint.variogram, record.exact_joint.scales
        token = parts, rules, model, sorted(predictor.sizes), labels.levels, self.undo, identity
        return evaluate(
            replace(samples, beside=record.beside), predictor, labels, self.where, token
        )


def predict(
    record: CokrigingRecord,
    names: list[str],
    where: Where,
    request: Request,
    undo: bool,
    covariance: bool,
) -> Result:
    job, order, results = _Job(record, _in_common(record, where), undo), list(record.parts), {}
    if covariance and (
        not request.variance or any(record.parts[n].transform_to_undo(undo) for n in names)
    ):
        raise InputError(
            "The errors' covariance goes with their variance, on the transformed scale. Keep "
            "variance=True, and give back_transform=False; or simulate."
        )
    for name in names:
        part = record.parts[name]
        columns = JointColumns(record.joint, order.index(name))
        predictor = prediction.gaussian_predictor(part, columns, 1, request, undo)
        with about(name):
            labels = job.labels(part, prediction.request_levels(request))
            results[name] = job.run(part.samples, predictor, labels, name)
    if not covariance:
        return stacked(results)
    joint, pairs = replace(record.joint, sums=True), {}
    for pair in itertools.combinations(sorted(names, key=order.index), 2):
        one, other = (record.parts[name] for name in pair)
        trend = PairedTrend(one.samples.trend, other.samples.trend)
        samples = replace(
            one.samples,
            trend=trend,
            covariates={**one.samples.covariates, **other.samples.covariates},
        )
        between = CovariancePredictor(
            JointColumns(joint, order.index(pair[0])), order.index(pair[1])
        )
        plain = replace(job, where=job.where.changed(total=False))
        pairs[pair] = plain.run(samples, between, job.labels(one, {}), pair)
    return with_covariances(stacked(results), pairs)


def simulate(
    record: CokrigingRecord, names: list[str], where: Where, draws: Draws, undo: bool
) -> xr.DataArray:
    prediction.refuse_total(where)
    job = _Job(record, _in_common(record, where), undo)
    seed, count = draws.some_seed(), draws.realizations
    limits.CONDITIONING_VALUES.check(count * len(record.joint.samples))
    shared = JointFields(record.joint, count, seed, draws.conditional)
    steps = draws.ahead_of(Steps())
    fields = {}
    for name in names:
        part = record.parts[name]
        columns = JointColumns(record.joint, list(record.parts).index(name))
        simulator = JointSimulator(columns, shared, part.transform_to_undo(undo))
        labels = replace(job.labels(part, {}), steps=steps)
        result = job.run(part.samples, simulator, labels, (name, seed, draws.conditional))
        fields[name] = without_bounds(result)["simulation"].assign_attrs(result.attrs)
    return stacked_fields(fields).assign_attrs(kriging_seed=seed)
