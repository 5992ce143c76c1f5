"""Making sure that a GeoTIFF is read in the CRS that it was written with."""

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import rasterio

from xkrige.errors import CRSError
from xkrige.geo.crs import parsed, reproject, same_crs, unwrap
from xkrige.geo.grid import Grid, outline


def _reads_in_its_crs(path: Path, grid: Grid, with_side_file: bool) -> bool:
    """The format has other words for much of a CRS, so it is places that are compared."""
    with rasterio.Env(GDAL_PAM_ENABLED=with_side_file), rasterio.open(path) as file:
        found = file.crs.to_wkt(version="WKT2_2019") if file.crs else None
    if same_crs(found, grid.crs) or found is None or grid.crs is None:
        return same_crs(found, grid.crs)
    if len(parsed(found).axis_info) != len(parsed(grid.crs).axis_info):
        return False
    x, y = outline(grid.bounds(), 5)
    try:
        east, north = reproject(x, y, grid.crs, found)
    except CRSError:  # a local CRS leads nowhere
        return parsed(found).name == parsed(grid.crs).name
    moved = np.hypot(unwrap(east - x, found, 0), north - y)
    return bool(np.nanmax(moved, initial=0) < 1e-3 * min(grid.spacing) and np.isfinite(moved).any())


def crs_side_file(path: Path, grid: Grid) -> str | None:
    """The text of the .aux.xml that the file needs, if its own keys cannot hold the CRS."""
    if _reads_in_its_crs(path, grid, with_side_file=False):
        return None
    # The mapping says that x comes first, whichever axis the CRS names first.
    axes = parsed(str(grid.crs)).axis_info
    order = [2, 1] if axes[0].direction == "north" and axes[1].direction == "east" else [1, 2]
    mapping = ",".join(map(str, [*order, 3][: len(axes)]))
    crs = f'<SRS dataAxisToSRSAxisMapping="{mapping}">{escape(str(grid.crs))}</SRS>'
    text = f"<PAMDataset>{crs}</PAMDataset>\n"
    Path(f"{path}.aux.xml").write_text(text, encoding="utf-8")
    if not _reads_in_its_crs(path, grid, with_side_file=True):
        raise CRSError("GDAL cannot keep this CRS with a GeoTIFF. Write NetCDF, or use another.")
    return text
