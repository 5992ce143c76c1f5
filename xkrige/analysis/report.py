"""One self-contained HTML page about a model and its map."""

import base64
import io
from collections.abc import Sequence
from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from xkrige._version import __version__
from xkrige.analysis import description
from xkrige.analysis.map_error import MapError
from xkrige.analysis.posterior import Posterior
from xkrige.analysis.probability_validation import ProbabilityValidation
from xkrige.analysis.record import DisjunctiveRecord, IndicatorRecord, KrigingRecord, Record
from xkrige.analysis.sample_variogram import binning_for, plot_fit
from xkrige.analysis.scores import MEANINGS
from xkrige.analysis.several.description import summary_of
from xkrige.analysis.several.maps import chosen
from xkrige.analysis.several.records import CokrigingRecord, SeveralRecord
from xkrige.analysis.several.validation import Validations
from xkrige.analysis.several.variograms import of_record
from xkrige.analysis.summary import Summary
from xkrige.analysis.validation import CrossValidation
from xkrige.errors import FitError, length
from xkrige.execution.by_variable import by_variable
from xkrige.execution.results import level_name
from xkrige.geo.crs import as_wkt, distance_unit, reproject
from xkrige.methods.transforms import Transform
from xkrige.plot.maps import plot_result
from xkrige.plot.style import SomeAxes, save_figure
from xkrige.plot.validation import plot_samples
from xkrige.samples.extraction import Data
from xkrige.solve.observations import Observations
from xkrige.variogram.model import Variogram

_MARKED_UP_TO = 50_000  # samples on the maps
_MOST_VARIOGRAMS = 8
_BRIER = (
    "<p>brier is the mean squared error of the probabilities, and skill compares it with always "
    "stating the overall share: 1 is perfect, 0 no better. If the probabilities are honest, the "
    "dots lie on the diagonal.</p>"
)
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CONTEST = (
    "The first was chosen, and then refined. The lowest score is the most likely, and wins unless "
    "another has a clearly lower error as a map (map_rmse) or from other lines (line_rmse)."
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ddd; margin-top: 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
td, th { overflow-wrap: break-word; max-width: 36rem; }
.xkrige { overflow-x: auto; }
tr + tr { border-top: 1px solid #eee; }
img { max-width: 100%; max-height: 30rem; display: block; margin: 1rem 0; }
pre { background: #f4f4f4; padding: 1rem; white-space: pre-wrap; }
li { background: #fff6e0; margin: .4rem 0; padding: .3rem .6rem; }
footer { color: #777; margin: 2rem 0; }
"""


def _figure(axes: SomeAxes, words: str) -> str:
    image = io.BytesIO()
    save_figure(axes, image)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(words)}" src="data:image/png;base64,{data}">'


def _data(record: Record) -> str:
    samples, source = record.samples, record.samples.source
    low, median, high = np.percentile(source.values, [0, 50, 100])
    facts = description.sample_facts(record)
    facts["extent"] = length(samples.extent, distance_unit(source.crs), 5)
    if source.crs:
        east, north = reproject(*samples.frame.center, source.crs, as_wkt(4326))
        facts["center"] = f"latitude {north:.4f}°, longitude {east:.4f}°"
    name = source.name + (f" ({source.units})" if source.units else "")
    if isinstance(record, IndicatorRecord) and record.categorical:
        name = f"{source.name}, as the number of the class"
        facts["classes"] = ", ".join(f"{n}: {level}" for n, level in enumerate(record.levels))
    else:
        facts |= {"minimum": low, "median": median, "mean": source.values.mean(), "maximum": high}
        facts["standard deviation"] = source.values.std()
    figure = _figure(plot_samples(source, name), "The samples and their histogram")
    return Summary(name, facts).html() + figure


def _one_step(record: Record, result: Data) -> tuple[Data, str]:
    """What of a result a map can show, and a note on that."""
    if not isinstance(result, xr.Dataset | xr.DataArray):
        return result, ""
    note, sizes = "", record.samples.source.steps.sizes
    if sizes:
        fullest = np.argmax([len(step) for step in record.samples.steps])
        position = np.unravel_index(fullest, tuple(sizes.values()))
        result = result.isel(dict(zip(sizes, position, strict=True)))
        labels = [f"{d} {level_name(result[d].values[()])}" for d in sizes if d in result.coords]
        shown = escape(", ".join(labels))
        note = f"<p>One step is shown, the one with the most samples. {shown}</p>"
    along = [axis.name for axis in record.samples.source.axes if axis.name in result.dims]
    if along:
        result = result.isel({dim: result.sizes[dim] // 2 for dim in along})
        shown = escape(", ".join(f"{d} {level_name(result[d].values[()])}" for d in along))
        note += f"<p>The slice at {shown} is shown.</p>"
    if "geometry" in result.dims and "realization" in result.dims:
        return result.isel(realization=0), note + "<p>The first realization is shown.</p>"
    return result, note


def _maps(record: Record, result: Data) -> str:
    result, note = _one_step(record, result)
    points = record.samples.table({}) if len(record.samples) <= _MARKED_UP_TO else None
    layers: list[str | None] = [None]
    if isinstance(result, xr.Dataset) and "prediction" in result:
        layers += [name for name in ("quantiles", "exceedance") if name in result]
    maps = [_figure(plot_result(result, layer, points, None, None), "Map") for layer in layers]
    return note + "".join(maps)


def _fits(record: Record) -> Sequence[tuple[list[Observations], Transform | str | None, Variogram]]:
    """The values that are kriged, their scale and their variogram, for each that there is."""
    if isinstance(record, IndicatorRecord):
        names = [
            f"{'is' if record.categorical else 'above'} {level_name(n)}" for n in record.levels
        ]
        return [*zip(record.steps, names, record.variograms, strict=True)][:_MOST_VARIOGRAMS]
    if isinstance(record, DisjunctiveRecord):
        return [(record.steps, record.anamorphosis.transform, record.variogram)]
    assert isinstance(record, KrigingRecord)
    return [(record.scores, record.transform, record.fit.variogram)]


def _variogram(record: Record) -> str:
    try:
        section = "".join(
            _figure(plot_fit(record.samples, *fit), "A variogram") for fit in _fits(record)
        )
    except FitError as error:
        section = f"<p>{escape(str(error))}</p>"
    if isinstance(record, KrigingRecord) and record.fit.posterior:
        posterior = Posterior(record.fit.posterior)
        section += posterior._repr_html_() + _figure(posterior.plot(), "The posterior")
    return section


def _validation(
    validation: CrossValidation | ProbabilityValidation, map_error: MapError | None
) -> str:
    if isinstance(validation, ProbabilityValidation):
        return _BRIER + validation._repr_html_() + _figure(validation.plot(), "Reliability")
    columns = {"value": validation.scores}
    if map_error:
        columns = {"leave-one-out": validation.scores, "as map": map_error.scores}
    table = pd.DataFrame(columns | {"meaning": pd.Series(MEANINGS)}).loc[list(MEANINGS)]
    notes = [map_error.reason] if map_error else []
    tables = {"Each sample is predicted from others": table.reset_index(names="score")}
    scores = Summary(validation.title, {}, tables, notes).html()
    return scores + _figure(validation.plot(), "Validation")


def render_report(
    record: Record,
    validation: CrossValidation | ProbabilityValidation | None,
    map_error: MapError | None,
    result: Data | None,
    warnings: Sequence[str],
    command: str,
) -> str:
    summary = description.summary_of(record)
    tables = dict(summary.tables)
    candidates = tables.pop("Candidates", None)
    sections = {}
    if result is not None:
        sections["Maps"] = _maps(record, result)
    sections["Data"] = _data(record)
    sections["Variogram"] = replace(summary, tables=tables, notes=()).html() + _variogram(record)
    if candidates is not None:
        contest = Summary(_CONTEST, {}, {"Candidates": candidates})
        sections["Candidates"] = contest.html()
    if validation is not None:
        sections["Validation"] = _validation(validation, map_error)
    return _page(summary.title, warnings or record.notes, sections, command)


def render_several(
    record: SeveralRecord,
    validations: Validations | None,
    result: Data | None,
    warnings: Sequence[str],
    command: str,
) -> str:
    """What the variables have in common, and then a section for each that is mapped."""
    summary, is_joint = summary_of(record), isinstance(record, CokrigingRecord)
    sections = {"Model": replace(summary, notes=()).html()}
    if isinstance(record, CokrigingRecord):
        model = record.fit.model
        matrix = of_record(record, binning_for(record.exact_joint.variogram)).plot(model)
        sections["Model"] += _figure(matrix, "The direct and cross variograms")
    if validations is not None:
        sections["Validation"] = validations._repr_html_()
    maps = {} if result is None else by_variable(result)
    for name in maps or chosen(record, None):
        part = record.parts[name]
        own = [_maps(part, maps[name])] if maps else []
        own += [_data(part), "" if is_joint else _variogram(part)]
        own += [_figure(validations[name].plot(), "Validation")] if validations else []
        sections[f"Variable {escape(name)}"] = "".join(own)
    return _page(summary.title, warnings or record.notes, sections, command)


def _page(title: str, warnings: Sequence[str], sections: dict[str, str], command: str) -> str:
    notes = "".join(f"<li>{escape(note)}</li>" for note in warnings)
    sections = {"Warnings": f"<ul>{notes}</ul>" if notes else "<p>None.</p>"} | sections
    sections["Command"] = f"<p>This reproduces the run:</p><pre>{escape(command)}</pre>"
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}\n"
        f"<footer>Made with xkrige {__version__}</footer></body></html>\n"
    )
