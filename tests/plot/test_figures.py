"""Figures and summaries."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import MEUSE, UNIT, close, fields, quiet, scattered

import xkrige as xk

NASTY = "<script>$\\bad{$</script>"


def drawables(data, value):
    model = data.krige.fit(value, variogram="exponential", trend=f"`{value}2`", neighbors=20)
    plain = data.krige.fit(value, variogram="exponential", method="bayes")
    return [
        model,
        model.cross_validate(),
        plain.posterior,
        data.krige.variogram(value, azimuth=[0, 45, 90]),
        data.krige.variogram_cloud(value),
        data.krige.fit_indicator(value, thresholds=[0], variogram=UNIT),
        data.krige.fit_disjunctive(value),
        data.krige.variogram_map(value).krige,
        plain.predict(resolution=10).krige,
        plain.simulate(resolution=10, realizations=2, seed=0).krige,
        plain.predict(data[:3].buffer(4)).krige,
    ]


def test_users_text_stays_text():
    data = scattered(60).rename(columns={"z": NASTY}).assign(**{NASTY + "2": np.arange(60) % 7})
    data.attrs["units"] = {NASTY: NASTY}
    with quiet():
        things = drawables(data, NASTY)
    for thing in things:
        np.ravel(thing.plot())[0].figure.savefig(
            io.BytesIO()
        )  # would fail if taken for mathematics
        if hasattr(thing, "_repr_html_"):
            assert "<script>" not in thing._repr_html_()
            assert (NASTY in repr(thing)) == ("&lt;script&gt;" in thing._repr_html_())


def test_figures_take_and_return_axes(meuse):
    model = meuse.krige.fit("zinc", transform="log", variogram=MEUSE)
    sample, cloud = meuse.krige.variogram("zinc"), meuse.krige.variogram_cloud("zinc")
    for thing in (
        model,
        sample,
        cloud,
        model.cross_validate(),
        model.predict(resolution=200).krige,
        meuse.krige.variogram_map("zinc").krige,
    ):
        ax = plt.subplots()[1]
        assert thing.plot(ax=ax) is ax
        assert ax.get_xlabel()
    three = plt.subplots(1, 3)[1]
    assert list(model.cross_validate().plot(ax=three)) == list(three)


def test_variogram_figure(meuse):
    sample = meuse.krige.variogram("zinc", transform="log")
    ax = sample.plot(MEUSE)
    close(ax.collections[0].get_offsets(), sample.table[["distance", "semivariance"]])
    close(ax.lines[0].get_ydata(), MEUSE(ax.lines[0].get_xdata()))
    assert ax.texts[0].get_text() == "57"


def test_a_map_is_north_up_with_samples_and_border(meuse):
    result = meuse.krige.predict("zinc", transform="log", variogram=MEUSE, resolution=100)
    left, right = (
        result.sortby("y")
        .transpose("x", "y")
        .krige.plot(samples=meuse.to_crs(4326), border=meuse.union_all().convex_hull)
    )
    close(left.images[0].get_array(), result["prediction"])
    close(right.images[0].get_array(), np.sqrt(result["variance"]))
    close(left.images[0].get_extent(), (178600, 181400, 329700, 333700))
    close(left.collections[-1].get_offsets(), meuse.get_coordinates(), 0.01)


def test_a_series_needs_a_step():
    result = fields(2).krige.predict(variogram=UNIT, resolution=20)
    with pytest.raises(xk.InputError, match="select it along 'time'"):
        result.krige.plot()
    assert len(result.isel(time=0).krige.plot()) == 2


def test_an_exceedance_map_says_above_what(meuse):
    model = meuse.krige.fit("zinc", variogram=MEUSE, transform="log")
    grid = model.predict(resolution=200, thresholds=[500])
    assert grid.krige.plot("exceedance").get_title() == "above 500 ppm"
    places = model.predict(meuse, thresholds=[500])
    assert places.krige.plot("exceedance_500").get_title() == "above 500 ppm"


def test_long_names_stay_within_the_figure(meuse):
    name = "Zinc_in_the_topsoil_by_aqua_regia_digestion " * 4
    model = meuse.rename(columns={"zinc": name}).krige.fit(name, variogram=MEUSE, transform="log")
    for axes in (
        model.plot(),
        model.predict(resolution=200).krige.plot(),
        model.cross_validate().plot(),
    ):
        figure = np.ravel(axes)[0].figure
        figure.draw_without_rendering()
        assert (figure.get_tightbbox().size <= figure.get_size_inches() + 0.05).all()
