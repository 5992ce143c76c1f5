"""Maps from a record: each kind makes its predictor and its labels, and `execution` runs it."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import xarray as xr

from xkrige import limits
from xkrige.analysis import description
from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.summary import Facts
from xkrige.compiled.jit import Array
from xkrige.errors import AccuracyWarning, InputError, check_choice, check_count, listing, warn
from xkrige.execution.evaluation import evaluate
from xkrige.execution.results import Labels
from xkrige.fitting.fit import check_sill
from xkrige.geo.cf.labels import without_bounds
from xkrige.methods.disjunctive import DisjunctivePredictor
from xkrige.methods.indicator import IndicatorPredictor
from xkrige.methods.indicator_simulation import IndicatorSimulator
from xkrige.methods.map_checks import MapChecks
from xkrige.methods.predictor import GaussianPredictor, Predictor, Request
from xkrige.methods.simulation import Simulator
from xkrige.samples.long_table import Steps
from xkrige.solve.columns import Columns
from xkrige.targets.bare_places import with_crs
from xkrige.targets.planning import spans_of
from xkrige.targets.where import Where
from xkrige.variogram.model import Nugget, all_factors

Result: TypeAlias = gpd.GeoDataFrame | xr.Dataset


@dataclass(frozen=True)
class Draws:
    """The options of a simulation, checked."""

    realizations: int
    seed: int | None
    conditional: bool

    def __post_init__(self) -> None:
        limits.REALIZATIONS.check(check_count("realizations", self.realizations))
        if self.seed is not None:
            check_count("seed", self.seed, 0)

    def ahead_of(self, steps: Steps) -> Steps:
        """The steps, with the realizations as their first dimension."""
        numbers = xr.Variable(["realization"], np.arange(self.realizations))
        sizes = {"realization": self.realizations, **steps.sizes}
        return Steps(sizes, {"realization": numbers, **steps.coords})

    def some_seed(self) -> int:
        return int(np.random.default_rng().integers(2**31) if self.seed is None else self.seed)


def request_levels(request: Request) -> dict[str, Array]:
    return {"quantiles": request.probabilities, "exceedance": request.thresholds}


def _labels(record: Record, attributes: Facts, levels: dict[str, Array]) -> Labels:
    source = record.samples.source
    common = {"neighborhood": str(record.rules.neighborhood), "samples": len(record.samples)}
    return Labels(source.name, source.units, source.steps, levels, {**attributes, **common})


def _kriging_labels(record: KrigingRecord, levels: dict[str, Array], undone: bool) -> Labels:
    return on_its_scale(
        _labels(record, description.kriging_attributes(record), levels), record, undone
    )


def on_its_scale(labels: Labels, record: KrigingRecord, undone: bool) -> Labels:
    if undone or record.transform is None:
        return labels
    return replace(labels, name=f"{labels.name} ({record.transform})", units=None)


def _run(
    record: Record, predictor: Predictor, labels: Labels, where: Where, identity: object
) -> Result:
    """`identity` is what the predictor depends on besides the samples and their variograms."""
    rules = record.rules
    token = (
        record.samples.token,
        type(predictor).__name__,
        sorted(predictor.sizes),
        [(*column.scaled, column.order) for column in predictor.columns.columns],
        [] if rules.exact else [column.samples.layout for column in predictor.columns.columns],
        (repr(rules.neighborhood), rules.known, rules.automatic, rules.pooled_trend),
        labels.levels,
        identity,
    )
    return evaluate(record.samples, predictor, labels, where, token)


def gaussian_predictor(
    record: KrigingRecord, columns: Columns, members: int, request: Request, back_transform: bool
) -> GaussianPredictor:
    """Of the record's variable, kriged by `columns`."""
    transform = record.transform_to_undo(back_transform)
    values = record.samples.source.values
    checks = MapChecks(values.min(), values.max(), len(values), record.stand_ins is not None)
    on_scale = transform is record.transform
    return GaussianPredictor(
        columns, members, transform, request, record.pins, checks if on_scale else None
    )


def predict(
    record: KrigingRecord, where: Where, request: Request, back_transform: bool = True
) -> Result:
    members = len(record.fit.members)
    predictor = gaussian_predictor(record, record.columns, members, request, back_transform)
    labels = _kriging_labels(record, request_levels(request), back_transform)
    return _run(record, predictor, labels, where, (repr(record.transform), back_transform))


def refuse_total(where: Where) -> None:
    if where.total:
        raise InputError("total= belongs to predict; multiply realizations by the area.")


def simulate(
    record: KrigingRecord, where: Where, draws: Draws, back_transform: bool = True
) -> xr.DataArray:
    samples, count = record.samples, draws.realizations
    transform = record.transform_to_undo(back_transform)
    refuse_total(where)
    seed = draws.some_seed()
    means = None
    if draws.conditional:
        limits.CONDITIONING_VALUES.check(count * len(samples))
    else:
        check_sill(record.fit, "Unconditional simulation")
        means = np.linalg.solve(samples.trend.to_raw, record.statistics.coefficients.T).T
    lengths = [factor.length for factor in all_factors(record.fit.variogram)]
    extent = samples.extent or max(lengths, default=1)
    members = len(record.fit.members)
    simulator = Simulator(
        record.columns,
        members,
        transform,
        count,
        seed,
        extent,
        means,
        record.pins if draws.conditional else None,
    )

    labels = _kriging_labels(record, {}, back_transform)
    identity = repr(record.transform), back_transform, seed, draws.conditional
    return _realizations(record, simulator, labels, where, replace(draws, seed=seed), identity)


def _realizations(
    record: Record,
    simulator: Predictor,
    labels: Labels,
    where: Where,
    draws: Draws,
    identity: object,
) -> xr.DataArray:
    if len(labels.steps) > 1 and not record.samples.source.axis("time"):
        warn(
            f"The steps along {listing(labels.steps.sizes)} are simulated independently, so a mean "
            "or a sum over them varies far too little. If they are times, fit with time=.",
            AccuracyWarning,
        )
    steps = draws.ahead_of(labels.steps)
    labels = replace(labels, steps=steps, model={**labels.model, "seed": draws.seed})
    result = _run(record, simulator, labels, where, identity)
    fields = without_bounds(result)["simulation"]
    return fields.assign_attrs(result.attrs).rename(record.samples.source.name)


def predict_indicator(
    record: IndicatorRecord, where: Where, request: Request, correct: bool
) -> Result:
    check_choice("correct", correct, (True, False))
    asked = len(request.probabilities) or len(request.thresholds)
    if where.total or (record.categorical and asked):
        raise InputError("Indicators have no total, and classes no quantiles or thresholds.")
    values = np.sort(record.samples.source.values)
    predictor = IndicatorPredictor(
        record.columns, record.levels, values, record.categorical, correct, request
    )
    levels = request_levels(request) | {"class_probability": record.levels}
    labels = _labels(record, description.indicator_attributes(record), levels)
    return _run(record, predictor, labels, where, values)


def simulate_indicator(record: IndicatorRecord, where: Where, draws: Draws) -> xr.DataArray:
    samples, levels, seed = record.samples, record.levels, draws.some_seed()
    places = [] if where.is_raster else with_crs(where.target, samples.frame.crs).geom_type
    if (
        where.block
        or where.total
        or where.block_weights is not None
        or any(spans.high is not None for spans in spans_of(samples, where))
        or set(places) - {"Point", None}
    ):
        raise InputError(
            "An indicator model is simulated at points or cell centers, not over blocks."
        )
    chosen = record.variograms if record.categorical else [record.variograms[len(levels) // 2]]
    if any(np.isinf(variogram.sill) for variogram in chosen):
        raise InputError("To be simulated, an indicator needs a variogram with a sill.")
    shapes = [each * (1 / each.sill) if each.sill else Nugget(1) for each in chosen]
    codes = levels if levels.dtype.kind in "iu" else np.arange(len(levels))
    values = np.sort(samples.source.values)
    kriging = IndicatorPredictor(
        record.columns, levels, values, record.categorical, True, Request()
    )
    simulator = IndicatorSimulator(kriging, shapes, codes, seed, samples.extent or 1.0)
    labels = _labels(record, description.indicator_attributes(record), {})
    fields = _realizations(
        record, simulator, labels, where, replace(draws, seed=seed), (levels, seed)
    )
    if not record.categorical:
        return fields
    meanings = " ".join("_".join(str(level).split()) for level in levels)
    return fields.assign_attrs(flag_values=codes.astype(float), flag_meanings=meanings)


def predict_disjunctive(record: DisjunctiveRecord, where: Where, request: Request) -> Result:
    request = replace(request, thresholds=np.sort(request.thresholds))
    predictor = DisjunctivePredictor(
        record.columns, record.anamorphosis, record.coefficients, request
    )
    labels = _labels(record, description.disjunctive_attributes(record), request_levels(request))
    return _run(record, predictor, labels, where, repr(record.anamorphosis))
