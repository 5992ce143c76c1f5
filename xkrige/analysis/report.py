"""One self-contained HTML page about a model and its map."""

import base64
import io
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import xarray as xr

from xkrige._version import __version__
from xkrige.analysis.model import KrigingModel
from xkrige.analysis.summary import Summary
from xkrige.analysis.validation import CrossValidation
from xkrige.errors import FitError
from xkrige.execution.results import level_name
from xkrige.geo.crs import as_wkt, distance_unit, reproject
from xkrige.plot.style import save_figure
from xkrige.plot.validation import plot_samples

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VALIDATION = (
    "<p>Each sample is predicted from others. If the uncertainty is honest, z_rms is near 1 and "
    "the coverage near 0.95.</p>"
)
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ddd; margin-top: 2rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
tr + tr { border-top: 1px solid #eee; }
img { max-width: 100%; max-height: 30rem; display: block; margin: 1rem 0; }
pre { background: #f4f4f4; padding: 1rem; white-space: pre-wrap; }
li { background: #fff6e0; margin: .4rem 0; padding: .3rem .6rem; }
footer { color: #777; margin: 2rem 0; }
"""


def _figure(axes: Any, description: str) -> str:
    save_figure(axes, image := io.BytesIO())
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _data(model: KrigingModel) -> str:
    samples, source = model._samples, model._samples.source
    low, median, high = np.percentile(source.values, [0, 50, 100])
    facts = {key: value for key, value in model._facts().items() if key != "neighbors"}
    facts["extent"] = f"{samples.extent:.5g} {distance_unit(source.crs) or ''}"
    if source.crs:
        east, north = reproject(*samples.frame.center, source.crs, as_wkt(4326))
        facts["center"] = f"latitude {north:.4f}°, longitude {east:.4f}°"
    facts |= {"minimum": low, "median": median, "mean": source.values.mean(), "maximum": high}
    facts["standard deviation"] = source.values.std()
    name = source.name + (f" ({source.units})" if source.units else "")
    figure = _figure(plot_samples(source, name), "The samples and their histogram")
    return Summary(name, facts).html() + figure


def _maps(model: KrigingModel, result: Any) -> str:
    note, source = "", model._samples.source
    if isinstance(result, xr.Dataset | xr.DataArray) and source.steps.sizes:
        fullest = np.unravel_index(
            np.argmax([len(s) for s in model._samples.steps]), tuple(source.steps.sizes.values())
        )
        result = result.isel(dict(zip(source.steps.sizes, fullest, strict=True)))
        labels = ", ".join(
            f"{dim} {level_name(result[dim].values[()])}"
            for dim in source.steps.sizes
            if dim in result.coords
        )
        note = f"<p>One step is shown, the one with the most samples. {escape(labels)}</p>"
    if "geometry" in getattr(result, "dims", ()) and "realization" in result.dims:
        result, note = result.isel(realization=0), note + "<p>The first realization is shown.</p>"
    points = model._samples.table({}) if len(model._samples) <= 50_000 else None
    tails = [
        name for name in ("quantiles", "exceedance") if name in getattr(result, "data_vars", ())
    ]
    figures = [_figure(result.krige.plot(layer, samples=points), "Map") for layer in (None, *tails)]
    return note + "".join(figures)


def render_report(
    model: KrigingModel,
    validation: CrossValidation | None,
    result: Any,
    warnings: Sequence[str],
    command: str,
) -> str:
    summary = model._summary()
    candidates = {name: table for name, table in summary.tables.items() if name == "Candidates"}
    tables = {name: table for name, table in summary.tables.items() if name not in candidates}
    try:
        variogram = _figure(model.plot(), "The variogram")
    except FitError as error:
        variogram = f"<p>{escape(str(error))}</p>"
    if model.posterior:
        variogram += model.posterior._repr_html_() + _figure(
            model.posterior.plot(), "The posterior"
        )
    notes = "".join(f"<li>{escape(note)}</li>" for note in warnings or model.notes)
    sections = {
        "Warnings": f"<ul>{notes}</ul>" if notes else "<p>None.</p>",
        "Maps": result is not None and _maps(model, result),
        "Data": _data(model),
        "Variogram": replace(summary, tables=tables, notes=()).html() + variogram,
        "Candidates": candidates and Summary("The lowest score wins", {}, candidates).html(),
        "Validation": (
            validation
            and _VALIDATION + validation._repr_html_() + _figure(validation.plot(), "Validation")
        ),
        "Command": f"<p>This reproduces the run:</p><pre>{escape(command)}</pre>",
    }
    body = "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items() if content)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(summary.title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(summary.title)}</h1>\n{body}\n"
        f"<footer>Made with xkrige {__version__}</footer></body></html>\n"
    )
