"""The flags that several commands share. Each mirrors the Python option of the same name."""

from collections.abc import Callable
from pathlib import Path

import click
from click import option

_Command = Callable[..., None]
_Decorator = Callable[[_Command], _Command]

PATH = click.Path(path_type=Path)


def _group(*decorators: _Decorator) -> _Decorator:
    def apply(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


value = option(
    "--value",
    "values",
    multiple=True,
    metavar="NAME",
    help="The column or variable to krige; repeat it for several.",
)
src_crs = option(
    "--src-crs", metavar="CRS", help="The CRS of an input that has none, such as EPSG:28992."
)
border = option(
    "--border", metavar="PATH|HULL", help="convex_hull, concave_hull, polygons, or a raster mask."
)

axes = _group(
    option(
        "--vertical",
        metavar="NAME[,NAME]",
        help="The column of height or depth, a from and a to, or z for the points' own: 3-D.",
    ),
    option("--time", metavar="NAME", help="A column or dimension that is a continuous time axis."),
)
reading = _group(
    value,
    option("--x", metavar="NAME", help="The column of x or longitude, if it is not recognized."),
    option("--y", metavar="NAME", help="The column of y or latitude."),
    src_crs,
    option("--layer", metavar="NAME", help="The layer or worksheet."),
    option("--encoding", metavar="NAME", help="The code page of a text that is not Unicode."),
    option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where it is ambiguous."
    ),
    option("--dayfirst/--monthfirst", default=None, help="How to read dates such as 01/02/2024."),
    option(
        "--nodata",
        multiple=True,
        metavar="NUMBER",
        help='A value that means "missing"; "none" keeps all values.',
    ),
    option(
        "--below-detection",
        type=click.Choice(["censored", "half", "limit", "missing"]),
        help="What a value such as <0.5 becomes.",
    ),
    option(
        "--by", metavar="NAME", help="A column, such as a date, that splits the table into steps."
    ),
    axes,
    option(
        "--duplicates",
        type=click.Choice(["mean", "error"]),
        help="Samples at one place. [default: mean]",
    ),
)

fitting = _group(
    option(
        "--transform",
        metavar="NAME",
        help="auto, log, boxcox, normal_score, a Box-Cox exponent; or by variable: Cd=log,Ni=auto.",
    ),
    option(
        "--trend",
        metavar="FORMULA",
        help='linear, quadratic, or a formula such as "sqrt(dist) + C(soil)".',
    ),
    option(
        "--covariate", multiple=True, metavar="NAME=PATH", help="A raster for a term of the trend."
    ),
    option(
        "--resampling",
        type=click.Choice(["nearest", "bilinear"]),
        help="How covariate rasters are read. [default: nearest]",
    ),
    option(
        "--variogram",
        multiple=True,
        metavar="MODEL",
        help=(
            "A family to fit, such as spherical (repeat it for rivals), or a whole model: "
            '"Nugget(0.04) + Spherical(partial_sill=0.59, range=874)". [default: auto]'
        ),
    ),
    option(
        "--method",
        type=click.Choice(["auto", "reml", "ml", "wls", "bayes"]),
        help="How to fit. [default: auto]",
    ),
    option("--bins", type=int, help="Of the sample variogram, which wls fits. [default: 15]"),
    option("--max-distance", type=float, help="Its longest lag. [default: a third of the extent]"),
    option(
        "--spacing", type=click.Choice(["width", "count"]), help="Bins of equal width or count."
    ),
    option(
        "--estimator", type=click.Choice(["matheron", "cressie"]), help="cressie resists outliers."
    ),
    option(
        "--weights",
        type=click.Choice(["pairs/distance2", "pairs", "cressie", "none"]),
        help="Of the bins, for wls. [default: pairs/distance2]",
    ),
    option("--anisotropy/--no-anisotropy", default=None, help="Fit or forbid anisotropy."),
    option(
        "--fixed",
        multiple=True,
        metavar="NAME=NUMBER",
        help="A parameter to hold, such as nugget=0.",
    ),
    option(
        "--pooled/--no-pooled",
        default=None,
        help="Share the variogram's shape between steps, or fit each.",
    ),
    option(
        "--mean",
        multiple=True,
        type=float,
        help="A known mean; repeat it for each term of a trend.",
    ),
    option(
        "--error-variance", metavar="NUMBER|NAME", help="Measurement error: a number or a column."
    ),
    option("--censored", metavar="NAME", help="A column that is true where the value is a limit."),
    option(
        "--exact/--no-exact",
        default=None,
        help="Honor the nugget at the samples, or filter it out as noise. [default: exact]",
    ),
    option(
        "--neighbors", metavar="COUNT", help="auto, all, smooth, or the number of nearest samples."
    ),
    option("--radius", type=float, help="Use only samples within this distance."),
    option("--min-count", type=int, help="Leave targets with fewer neighbors empty."),
    option("--max-per-site", type=int, help="The most neighbors from one hole or station."),
    option("--sectors", type=int, help="Share the neighbors out over this many directions."),
)

targeting = _group(
    option("--resolution", type=float, help="The cell size, in the units of the output's CRS."),
    option(
        "--bounds", type=float, nargs=4, metavar="W S E N", help="The grid's extent, in its CRS."
    ),
    option("--crs", metavar="CRS", help='The output\'s CRS; "utm" picks the zone.'),
    option("--like", type=PATH, help="A raster whose grid is copied."),
    option("--points", type=PATH, help="A file of points to predict at, in place of a grid."),
    option("--blocks", type=PATH, help="A file of polygons or lines, whose means are wanted."),
    border,
    option("--buffer", type=float, help="Widen the border by this distance."),
    option(
        "--levels",
        multiple=True,
        metavar="LIST",
        help="With --vertical: heights as 0,10,20, or layers as 0/30,30/60. [default: the data's]",
    ),
    option(
        "--times",
        multiple=True,
        metavar="LIST",
        help="With --time: instants, or periods as 2024-01-01/2024-01-31. [default: the data's]",
    ),
    option("--block", is_flag=True, help="Each cell's mean, not the value at its center."),
    option(
        "--block-size",
        type=float,
        nargs=2,
        metavar="W H",
        help="The mean of a block around each target.",
    ),
    option(
        "--block-weights",
        metavar="NAME",
        help="A column of --points: their weighted mean is wanted, as one block.",
    ),
    option(
        "--discretization",
        type=int,
        help="Points along a block's side; by default chosen for accuracy.",
    ),
    option(
        "--back-transform/--no-back-transform",
        default=True,
        help="Return to the data's scale. [default: yes]",
    ),
)

kind = _group(
    option(
        "--kind",
        type=click.Choice(["kriging", "cokriging", "indicator", "disjunctive"]),
        help="indicator kriges each --threshold, or without any the classes. [default: kriging]",
    ),
    option(
        "--secondary",
        multiple=True,
        metavar="NAME=PATH",
        help="A further variable to cokrige with, from a file of points or a raster.",
    ),
)
levels = option(
    "--threshold", "thresholds", multiple=True, type=float, help="For the other kinds of model."
)

layers = _group(
    option(
        "--quantile",
        "quantiles",
        multiple=True,
        type=float,
        help="Add the quantile at a probability.",
    ),
    option(
        "--threshold",
        "thresholds",
        multiple=True,
        type=float,
        help="Add the probability of exceeding a value.",
    ),
    option(
        "--variance/--no-variance", default=True, help="Write the kriging variance. [default: yes]"
    ),
)

writing = _group(
    option("--cog", is_flag=True, help="Write a Cloud Optimized GeoTIFF."),
    option(
        "--dtype", type=click.Choice(["float32", "float64"]), default="float32", show_default=True
    ),
    option(
        "--chunks",
        type=int,
        help="Work in squares of this many cells, or on this many geometries, at a time.",
    ),
    option(
        "--scheduler",
        metavar="NAME|ADDRESS",
        help="threads, processes, synchronous, or a dask scheduler's address.",
    ),
)

reporting = _group(
    option("--report", type=PATH, metavar="FILE.html", help="Also write a self-contained report."),
    option(
        "--save-model",
        type=PATH,
        metavar="FILE.xkrige",
        help="Also save the model; it can stand in for SAMPLES.",
    ),
)

running = _group(
    option("--json", "as_json", is_flag=True, help="Print the summary as JSON."),
    option(
        "--progress/--no-progress", default=None, help="Show progress. [default: on a terminal]"
    ),
    option("--overwrite", is_flag=True, help="Replace files that exist."),
)
