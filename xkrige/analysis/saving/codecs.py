"""How each kind of record is saved."""

import math
from dataclasses import replace

import numpy as np

from xkrige.analysis.building.disjunctive import MOST_TERMS
from xkrige.analysis.building.preparation import learn_transform
from xkrige.analysis.record import (
    DisjunctiveRecord,
    IndicatorRecord,
    KrigingRecord,
    Record,
    TransformScore,
)
from xkrige.analysis.saving.entries import (
    Codec,
    Entry,
    check_built_in,
    decode_members,
    decode_transform,
    decode_variogram,
    encode_members,
    encode_transform,
    encode_variogram,
    expect,
)
from xkrige.compiled.jit import Array
from xkrige.errors import check_choice, check_number
from xkrige.fitting.bayes import AXES, GridPosterior
from xkrige.fitting.fit import Fit
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.selection import Candidate
from xkrige.fitting.template import family_class
from xkrige.io.label_encoding import decode_array, encode_array, encode_label
from xkrige.methods.disjunctive import Anamorphosis
from xkrige.methods.intervals import StandIns
from xkrige.samples.arrangement import Samples


def _encode_recipe(recipe: Recipe) -> Entry:
    if not recipe.given:
        check_built_in(family_class(each) for rival in recipe.rivals.families for each in rival)
    return {
        "variogram": None if recipe.given else recipe.variogram,
        "method": recipe.method,
        "anisotropy": recipe.anisotropy,
        "fixed": {name: encode_label(value) for name, value in (recipe.fixed or {}).items()},
        "pooled": recipe.pooled,
        "wls": {name: np.asarray(value).tolist() for name, value in (recipe.wls or {}).items()},
        "priors_lost": recipe.priors_lost or bool(recipe.priors),
    }


def _encode_fit(fit: Fit) -> Entry:
    posterior = None
    if grid := fit.posterior:
        posterior = [grid.axes, grid.probability, [grid.priors[name] for name in AXES]]
    candidates = []
    for each in fit.candidates:
        scores = np.array([each.log_likelihood, each.aic, each.score])
        candidates.append([each.family, each.anisotropic, encode_variogram(each.variogram), scores])
    return {
        "exponent": fit.exponent,
        "variogram": encode_variogram(fit.variogram),
        "members": encode_members(fit.members),
        "method": fit.method,
        "parameters": fit.parameters,
        "candidates": candidates,
        "trials": [
            [each.method, np.array([each.map_rmse, each.line_rmse])] for each in fit.candidates
        ],
        "posterior": posterior,
    }


def _decode_fit(entry: Entry, samples: Samples) -> Fit:
    check_choice("method", entry["method"], ("given", "wls", "ml", "reml", "bayes"))
    candidates = [
        Candidate(str(family), bool(turned), decode_variogram(variogram), *scores.tolist())
        for family, turned, variogram, scores in entry["candidates"]
    ]
    trials = entry.get("trials") or [[entry["method"], np.full(2, np.nan)]] * len(candidates)
    candidates = [
        each._replace(method=str(method), map_rmse=float(errors[0]), line_rmse=float(errors[1]))
        for each, (method, errors) in zip(candidates, trials, strict=True)
    ]
    posterior = None
    if entry["posterior"]:
        axes, probability, priors = entry["posterior"]
        expect([axis.shape for axis in axes] == [(n,) for n in probability.shape], "the posterior")
        posterior = GridPosterior(tuple(axes), probability, dict(zip(AXES, priors, strict=True)))
    return Fit(
        decode_variogram(entry["variogram"]),
        decode_members(entry["members"], samples),
        entry["method"],
        int(entry["parameters"]),
        entry["exponent"],
        candidates,
        posterior,
    )


def _encode_kriging(record: KrigingRecord) -> Entry:
    return {
        "recipe": _encode_recipe(record.recipe),
        "transform": encode_transform(record.transform_option),
        "transform_scores": [
            [each.transform, np.array([each.crps, each.rmse, each.bias]), bool(each.rejected)]
            for each in record.transform_scores
        ],
        "stand_ins": record.stand_ins and [list(own) for own in record.stand_ins],
        **_encode_fit(record.fit),
    }


def _decode_kriging(entry: Entry, common: Record) -> KrigingRecord:
    samples = common.samples
    fit = _decode_fit(entry, samples)
    asked = entry["recipe"]
    recipe = Recipe(**asked | {"variogram": asked["variogram"] or fit.variogram})
    option = decode_transform(entry, samples)
    transform = learn_transform(option, samples.steps, entry["exponent"])
    stand_ins = _decode_stand_ins(entry.get("stand_ins"), samples)
    contest = tuple(
        TransformScore(str(name), crps, rmse, bias, bool(rejected))
        for name, (crps, rmse, bias), rejected in entry.get("transform_scores", [])
    )
    rules = replace(common.rules, pooled_trend=stand_ins is not None)
    return KrigingRecord(
        samples, rules, common.notes, recipe, option, transform, fit, stand_ins, contest
    )


def _decode_stand_ins(
    entries: list[tuple[Array, Array, Array, float]] | None, samples: Samples
) -> list[StandIns] | None:
    if not entries:
        return None
    found = [StandIns(*entry) for entry in entries]
    for (rows, values, errors, _), step in zip(found, samples.steps, strict=True):
        expect(rows.shape == values.shape == errors.shape and rows.dtype.kind == "i", "the ties")
        expect(np.isin(rows, np.arange(len(step))).all(), "the ties")
        expect(np.isfinite(values + errors).all() and (errors > 0).all(), "the ties")
    return found


def _encode_indicator(record: IndicatorRecord) -> Entry:
    return {
        "levels": encode_array(record.levels),
        "categorical": record.categorical,
        "variograms": [encode_variogram(variogram) for variogram in record.variograms],
        "members": encode_members(record.members),
    }


def _decode_indicator(entry: Entry, common: Record) -> IndicatorRecord:
    levels = decode_array(entry["levels"])
    members = decode_members(entry["members"], common.samples)
    variograms = [decode_variogram(variogram) for variogram in entry["variograms"]]
    expect(levels.shape == (len(members),) == (len(variograms),), "the thresholds")
    categorical = bool(entry["categorical"])
    return IndicatorRecord(
        common.samples, common.rules, common.notes, levels, categorical, variograms, members
    )


def _encode_disjunctive(record: DisjunctiveRecord) -> Entry:
    return {
        "transform": encode_transform(record.transform_option),
        "center": record.anamorphosis.center,
        "variogram": encode_variogram(record.variogram),
        "terms": record.terms,
    }


def _decode_disjunctive(entry: Entry, common: Record) -> DisjunctiveRecord:
    variogram = decode_variogram(entry["variogram"])
    option = decode_transform(entry, common.samples)
    anamorphosis = Anamorphosis(
        learn_transform(option, common.samples.steps),
        check_number("center", entry["center"]),
        math.sqrt(check_number("The sill", variogram.sill, 0, strict=True)),
    )
    terms = int(check_number("terms", entry["terms"], 1, MOST_TERMS))
    return DisjunctiveRecord(
        common.samples, common.rules, common.notes, option, anamorphosis, variogram, terms
    )


KRIGING = Codec("kriging", _encode_kriging, _decode_kriging)
INDICATOR = Codec("indicator", _encode_indicator, _decode_indicator)
DISJUNCTIVE = Codec("disjunctive", _encode_disjunctive, _decode_disjunctive)
CODECS: list[Codec] = [KRIGING, INDICATOR, DISJUNCTIVE]
