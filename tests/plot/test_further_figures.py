"""Figures along height and time."""

import further
import numpy as np
from helpers import close

GRID = {"bounds": (0, 0, 100, 100), "resolution": 10}


def test_slices_sections_and_profiles():
    model = further.holes()[0].krige.fit("v", vertical="depth", variogram=further.SOLID)
    cube = model.predict(**GRID)
    slices = cube.krige.plot()
    close(slices[-1].images[0].get_array(), cube["prediction"][-1])
    assert len({ax.images[0].get_clim() for ax in slices}) == 1
    section, _ = cube.isel(y=3).krige.plot()
    close(section.collections[0].get_array(), cube["prediction"].isel(y=3))
    assert section.yaxis_inverted()
    fence, _ = model.predict(np.linspace([0, 0], [30, 40], 11)).krige.plot()
    close(fence.get_xlim(), (-2.5, 52.5))
    profile = cube.isel(x=2, y=3).krige.plot()
    close(
        profile.lines[0].get_xydata(), np.column_stack([cube["prediction"][:, 3, 2], cube["depth"]])
    )
    top = model.plot().figure.axes[1]
    close(top.lines[0].get_ydata(), further.SOLID(0, vertical=top.lines[0].get_xdata()))


def test_a_station_s_series():
    filled = further.network()[0].krige.fill(time="time", variogram=further.SERIES)
    close(filled.sel(station="s2").krige.plot().lines[0].get_ydata(), filled["prediction"][:, 2])
    assert len(filled.isel(station=[0, 1]).krige.plot().lines) == 2
