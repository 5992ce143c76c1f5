"""Models as plain data, and back. docs/formats.md describes the format.

Loading builds the model through the same checks as fitting, and runs nothing from the file.
"""

import dataclasses
import math
import os
from typing import Any

import numpy as np
import xarray as xr

from xkrige._version import __version__
from xkrige.analysis.base import Model
from xkrige.analysis.disjunctive import MOST_TERMS, DisjunctiveModel
from xkrige.analysis.indicator import IndicatorModel
from xkrige.analysis.model import KrigingModel
from xkrige.analysis.preparation import check_domain, learn_transform
from xkrige.errors import FileError, MissingExtraError, check_choice, check_number
from xkrige.fitting.bayes import AXES, GridPosterior
from xkrige.fitting.fit import Fit
from xkrige.fitting.recipe import Recipe
from xkrige.fitting.selection import Candidate
from xkrige.geo.crs import as_wkt, check_latitudes, parsed
from xkrige.geo.grid import Axis, Grid
from xkrige.geo.rasters import Raster
from xkrige.io.archive import read_archive, write_archive
from xkrige.io.label_encoding import (
    decode_array,
    decode_index,
    decode_label,
    encode_array,
    encode_index,
    encode_label,
)
from xkrige.methods.disjunctive import Anamorphosis
from xkrige.methods.transforms import BoxCox
from xkrige.samples.arrangement import Samples, arrange
from xkrige.samples.long_table import Source, Steps
from xkrige.search.neighborhood import Neighborhood
from xkrige.solve.columns import Scaled
from xkrige.solve.rules import Rules, choose_neighborhood
from xkrige.variogram.model import Variogram, combine
from xkrige.variogram.structures import FAMILIES

Entry = dict[str, Any]
_ROWS = {"x": "f", "y": "f", "values": "f", "error": "f", "step": "i", "position": "i"}
_MOST_STEPS = 1_000_000


def _expect(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(what)


def _variogram_entry(variogram: Variogram) -> Entry:
    structures = [{"family": s.family, **dataclasses.asdict(s)} for s in variogram.structures]
    return {"nugget": variogram.nugget, "structures": structures}


def _variogram(entry: Entry) -> Variogram:
    _expect(len(entry["structures"]) <= 100, "too many structures")
    parts = [dict(part) for part in entry["structures"]]
    nugget = check_number("The nugget", entry["nugget"], 0)
    return combine(nugget, tuple(FAMILIES[part.pop("family")](**part) for part in parts))


def _members_entry(members: list[list[Scaled]]) -> Entry:
    shapes = {
        shape: i for i, shape in enumerate(dict.fromkeys(s.shape for m in members for s in m))
    }
    return {
        "shapes": [_variogram_entry(shape) for shape in shapes],
        "shape": np.array([[shapes[s.shape] for s in member] for member in members]),
        "factor": np.array([[s.factor for s in member] for member in members], float),
    }


def _members(entry: Entry, samples: Samples) -> list[list[Scaled]]:
    shapes = [_variogram(shape) for shape in entry["shapes"]]
    _expect(len(entry["shape"]) and entry["shape"].shape[1:] == (len(samples.steps),), "steps")
    return [
        [
            Scaled(shapes[i], check_number("A sill", factor, 0))
            for i, factor in zip(*row, strict=True)
        ]
        for row in zip(entry["shape"].tolist(), entry["factor"].tolist(), strict=True)
    ]


def _samples_entry(samples: Samples) -> Entry:
    source, steps = samples.source, samples.source.steps
    coords = [
        {
            "name": encode_label(name),
            "dims": encode_label(variable.dims),
            "values": encode_array(variable.values),
            "attrs": [[str(key), encode_label(v)] for key, v in variable.attrs.items()],
        }
        for name, variable in steps.coords.items()
    ]
    rasters = [
        {
            "name": name,
            "x": r.grid.x[1:],
            "y": r.grid.y[1:],
            "crs": r.grid.crs,
            "values": encode_array(r.values),
        }
        for name, r in samples.covariates.items()
    ]
    return {
        "name": source.name,
        "units": source.units,
        "crs": source.crs,
        "index": encode_index(source.index),
        **{name: getattr(source, name) for name in _ROWS},
        "columns": [[name, encode_array(c)] for name, c in source.columns.items()],
        "steps": {
            "sizes": encode_label(list(steps.sizes.items())),
            "coords": coords,
        },
        "trend": samples.trend.text,
        "covariates": rasters,
    }


def _crs(text: Any) -> str | None:
    return None if text is None else as_wkt(parsed(text))  # WKT alone: other forms can name files


def _raster(entry: Entry) -> Raster:
    values = decode_array(entry["values"])
    x, y = (
        Axis(name, check_number(name, first), check_number(name, step), int(size))
        for name, (first, step, size) in (("x", entry["x"]), ("y", entry["y"]))
    )
    _expect(
        values.shape == (y.size, x.size) and values.size and x.step and y.step, "a covariate's grid"
    )
    return Raster(Grid(x, y, _crs(entry["crs"])), values)


def _samples(entry: Entry) -> Samples:
    coords = {
        decode_label(c["name"]): xr.Variable(
            decode_label(c["dims"]),
            decode_array(c["values"]),
            {key: decode_label(value) for key, value in c["attrs"]},
        )
        for c in entry["steps"]["coords"]
    }
    steps = Steps(dict(decode_label(entry["steps"]["sizes"])), coords)
    _expect(
        all(steps.sizes[d] == n for v in coords.values() for d, n in v.sizes.items()), "the steps"
    )
    columns = {str(name): decode_array(column) for name, column in entry["columns"]}
    index, count = decode_index(entry["index"]), len(entry["x"])
    for name, kind in _ROWS.items():
        array = entry[name]
        _expect(array.dtype.kind == kind and array.itemsize == 8 and array.shape == (count,), name)
        _expect(
            count
            and np.abs(array).max() < 1e150
            and (name in "xy" or name == "values" or array.min() >= 0),
            name,
        )
    _expect(
        entry["step"].max() < len(steps) <= _MOST_STEPS and entry["position"].max() < len(index),
        "the rows",
    )
    _expect(all(column.shape == (count,) for column in columns.values()), "a covariate")
    units = entry["units"] and str(entry["units"])
    rows = [entry[name] for name in _ROWS]
    source = Source(str(entry["name"]), units, _crs(entry["crs"]), steps, index, *rows, columns)  # type: ignore[call-arg]
    check_latitudes(source.y, source.crs, "the samples")
    return arrange(
        source, entry["trend"], {c["name"]: _raster(c) for c in entry["covariates"]}, None
    )


def _transform_entry(option: Any) -> Any:
    return option.exponent if isinstance(option, BoxCox) else option


def _transform_option(entry: Any, samples: Samples) -> Any:
    option = entry if entry is None or isinstance(entry, str) else BoxCox(entry)
    check_domain(samples.source, option)
    return option


def _kriging_entry(model: KrigingModel) -> Entry:
    recipe, fit, posterior = model._recipe, model._fit, model._fit.posterior
    return {
        "recipe": {
            "variogram": None if recipe.given else recipe.variogram,
            "method": recipe.method,
            "anisotropy": recipe.anisotropy,
            "fixed": {name: encode_label(v) for name, v in (recipe.fixed or {}).items()},
            "pooled": recipe.pooled,
            "priors_lost": recipe.priors_lost or bool(recipe.priors),
        },
        "transform": _transform_entry(model._transform_option),
        "exponent": fit.exponent,
        "variogram": _variogram_entry(fit.variogram),
        "members": _members_entry(fit.members),
        "method": fit.method,
        "parameters": fit.parameters,
        "candidates": [
            [c.family, c.anisotropic, _variogram_entry(c.variogram), np.array(c[3:])]
            for c in fit.candidates
        ],
        "posterior": posterior
        and [posterior.axes, posterior.probability, [posterior.priors[n] for n in AXES]],
    }


def _kriging(entry: Entry, samples: Samples, rules: Rules, notes: tuple[str, ...]) -> KrigingModel:
    variogram = _variogram(entry["variogram"])
    option = _transform_option(entry["transform"], samples)
    recipe = Recipe(**entry["recipe"] | {"variogram": entry["recipe"]["variogram"] or variogram})
    candidates = [
        Candidate(str(f), bool(a), _variogram(v), *s.tolist()) for f, a, v, s in entry["candidates"]
    ]
    posterior = None
    if entry["posterior"]:
        axes, probability, priors = entry["posterior"]
        _expect([axis.shape for axis in axes] == [(n,) for n in probability.shape], "the posterior")
        posterior = GridPosterior(tuple(axes), probability, dict(zip(AXES, priors, strict=True)))
    check_choice("method", entry["method"], ("given", "wls", "ml", "reml", "bayes"))
    members, count = _members(entry["members"], samples), int(entry["parameters"])
    fit = Fit(variogram, members, entry["method"], count, entry["exponent"], candidates, posterior)
    transform = learn_transform(
        BoxCox(entry["exponent"]) if option == "boxcox" else option, samples.steps
    )
    return KrigingModel(samples, rules, notes, recipe, option, transform, fit)


def _indicator_entry(model: IndicatorModel) -> Entry:
    return {
        "levels": encode_array(model._levels),
        "categorical": model._categorical,
        "variograms": [_variogram_entry(variogram) for variogram in model._variograms],
        "members": _members_entry(model._members),
    }


def _indicator(
    entry: Entry, samples: Samples, rules: Rules, notes: tuple[str, ...]
) -> IndicatorModel:
    levels, members = (
        decode_array(entry["levels"]),
        _members(entry["members"], samples),
    )
    variograms = [_variogram(variogram) for variogram in entry["variograms"]]
    _expect(levels.shape == (len(members),) == (len(variograms),), "the thresholds")
    return IndicatorModel(
        samples, rules, notes, levels, bool(entry["categorical"]), variograms, members
    )


def _disjunctive_entry(model: DisjunctiveModel) -> Entry:
    return {
        "transform": _transform_entry(model._transform_option),
        "center": model._anamorphosis.center,
        "variogram": _variogram_entry(model.variogram),
        "terms": model._terms,
    }


def _disjunctive(
    entry: Entry, samples: Samples, rules: Rules, notes: tuple[str, ...]
) -> DisjunctiveModel:
    variogram = _variogram(entry["variogram"])
    option = _transform_option(entry["transform"], samples)
    deviation = math.sqrt(check_number("The sill", variogram.sill, 0, strict=True))
    center = check_number("center", entry["center"])
    terms = int(check_number("terms", entry["terms"], 1, MOST_TERMS))
    anamorphosis = Anamorphosis(learn_transform(option, samples.steps), center, deviation)
    return DisjunctiveModel(samples, rules, notes, option, anamorphosis, variogram, terms)


_KINDS: dict[str, tuple[type, Any, Any]] = {
    "kriging": (KrigingModel, _kriging_entry, _kriging),
    "indicator": (IndicatorModel, _indicator_entry, _indicator),
    "disjunctive": (DisjunctiveModel, _disjunctive_entry, _disjunctive),
}


def save(model: Model, path: str | os.PathLike[str]) -> None:
    kind, rules = next(name for name, k in _KINDS.items() if isinstance(model, k[0])), model._rules
    content = {
        "written_by": __version__,
        "kind": kind,
        "samples": _samples_entry(model._samples),
        "neighborhood": dataclasses.asdict(rules.neighborhood),
        "automatic_neighborhood": rules.automatic,
        "known_coefficients": None
        if rules.known is None
        else model._samples.trend.to_raw @ rules.known,
        "notes": model.notes,
        "model": _KINDS[kind][1](model),
    }
    write_archive(path, content)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `.save` wrote, of any kind. No code in the file is ever run.

    Raises:
        FileError: If the file is missing, damaged, too large, or from a newer xkrige.
    """
    if not os.path.isfile(path):
        raise FileError(f"There is no file {path}.")
    try:
        content = read_archive(path)
        samples, known = _samples(content["samples"]), content["known_coefficients"]
        if known is not None:
            _expect(known.ndim == 1 and np.isfinite(known).all(), "the known mean")
            known = np.linalg.solve(samples.trend.to_raw, known)
        neighborhood = choose_neighborhood(Neighborhood(**content["neighborhood"]), samples.steps)
        rules = Rules(neighborhood, known, bool(content["automatic_neighborhood"]))
        return _KINDS[content["kind"]][2](
            content["model"], samples, rules, tuple(map(str, content["notes"]))
        )
    except (FileError, MissingExtraError):
        raise
    except Exception as error:  # whatever a damaged file makes go wrong, it has one meaning
        raise FileError(
            f"{path} is not an xkrige model, or it is damaged ({type(error).__name__}: "
            f"{str(error)[:120]}). Restore it from a copy, or fit the model again."
        ) from error
