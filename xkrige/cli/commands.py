"""The commands and their help."""

import signal
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from xkrige._version import __version__
from xkrige.cli import flags
from xkrige.cli.rewording import in_flags
from xkrige.cli.topics import format_flags
from xkrige.errors import XkrigeError


def _run(name: str, given: Mapping[str, Any]) -> None:
    if threading.current_thread() is threading.main_thread():
        # So that a job that is cancelled removes its scratch files.
        earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        click.get_current_context().call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))
    # Not at the top, so that --help need not wait for the numerical libraries.
    from xkrige.cli import jobs
    from xkrige.cli.flag_values import Flags

    try:
        jobs.run(name, Flags(**given))
    except XkrigeError as error:
        raise click.ClickException(in_flags(str(error))) from error
    except (OSError, MemoryError) as error:
        raise click.ClickException(
            str(error) or "There is not enough memory; try --chunks 512."
        ) from error


class _Command(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        """Of a flag that is given twice, click would keep the last without a word."""
        if not context.resilient_parsing:
            _, _, given = self.make_parser(context).parse_args(list(arguments))
            for flag in given:
                if isinstance(flag, click.Option) and not flag.multiple and given.count(flag) > 1:
                    names = " or ".join([*flag.opts, *flag.secondary_opts])
                    raise click.UsageError(f"{names} is given more than once; keep one.", context)
        return super().parse_args(context, arguments)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        format_flags(self, context, formatter)


class _Group(click.Group):
    command_class = _Command

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        context.meta["arguments"] = list(arguments)  # for the report
        return super().parse_args(context, arguments)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="xkrige")
def main() -> None:
    """Kriging: from scattered samples to a map with honest uncertainty.

    \b
    xkrige demo
    xkrige predict samples.csv zinc.tif --value zinc --src-crs EPSG:28992 --report zinc.html
    """


@main.command()
@click.argument("samples", type=flags.PATH)
@click.argument("out", type=flags.PATH)
@flags.reading
@flags.kind
@flags.fitting
@flags.targeting
@flags.layers
@click.option("--total", is_flag=True, help="Add each block's mean times its area.")
@click.option("--covariance", is_flag=True, help="Add the covariance of the cokriging errors.")
@flags.writing
@flags.reporting
@flags.running
def predict(**given: object) -> None:
    """Krige SAMPLES onto a grid, points or polygons.

    SAMPLES is a CSV, Excel, GSLIB, GeoPackage, Shapefile, KML, Parquet, NetCDF or GeoTIFF file,
    any other that GDAL reads, or a saved model. The suffix of OUT picks its format: .tif, .vrt,
    .nc, .zarr, .gpkg or .csv.
    """
    _run("predict", given)


@main.command()
@click.argument("samples", type=flags.PATH)
@click.argument("out", type=flags.PATH, required=False)
@flags.reading
@flags.fitting
@click.option("--azimuth", multiple=True, type=float, help="A direction, clockwise from north.")
@click.option("--tolerance", type=float, help="Degrees to either side of it. [default: 22.5]")
@click.option("--lags", type=int, help="How many classes of vertical or time lags.")
@flags.reporting
@flags.running
def variogram(**given: object) -> None:
    """Show the sample variogram and fit a model to the samples.

    With several values, their cross variograms and a coregionalization. OUT is optional: a table
    (.csv) or a figure (.png, .svg, .pdf).
    """
    _run("variogram", given)


@main.command()
@click.argument("samples", type=flags.PATH)
@click.argument("out", type=flags.PATH, required=False)
@flags.reading
@flags.kind
@flags.levels
@flags.fitting
@click.option(
    "--folds",
    metavar="COUNT|NAME",
    help="Random folds, or a column of them. [default: leave one out]",
)
@click.option(
    "--block-size", "fold_size", type=float, help="Keep squares of this side in one fold."
)
@click.option(
    "--as-map",
    is_flag=True,
    help="Predict samples from as far away as the map's cells are, and weigh them by area.",
)
@flags.border
@click.option(
    "--hide",
    type=click.Choice(["place", "variable"]),
    help="What cokriging does not see. [default: place]",
)
@click.option("--refit", is_flag=True, help="Fit the variogram anew in each fold.")
@click.option("--seed", type=int, default=0, help="For the random folds.")
@flags.reporting
@flags.running
def validate(**given: object) -> None:
    """Cross-validate: predict samples from the others.

    OUT is optional: the residuals (.csv, .gpkg) or a figure (.png, .svg, .pdf).
    """
    _run("validate", given)


@main.command()
@click.argument("samples", type=flags.PATH)
@click.argument("out", type=flags.PATH)
@flags.reading
@flags.kind
@flags.levels
@flags.fitting
@flags.targeting
@click.option("--realizations", type=int, default=1, show_default=True, help="How many maps.")
@click.option(
    "--seed", type=int, default=0, show_default=True, help="The same seed gives the same maps."
)
@click.option(
    "--conditional/--unconditional", default=True, help="Honor the samples. [default: yes]"
)
@flags.writing
@flags.reporting
@flags.running
def simulate(**given: object) -> None:
    """Draw equally likely maps that honor SAMPLES. OUT is as for predict."""
    _run("simulate", given)


@main.command()
@click.argument("raster", type=flags.PATH)
@click.argument("out", type=flags.PATH)
@flags.value
@flags.src_crs
@click.option(
    "--nodata", multiple=True, metavar="NUMBER", help="The value of gaps, if the file does not say."
)
@flags.axes
@flags.fitting
@flags.layers
@flags.writing
@flags.running
def fill(**given: object) -> None:
    """Close the gaps of RASTER (GeoTIFF, NetCDF or Zarr). OUT is as for predict."""
    _run("fill", given)


@main.command()
@click.argument("folder", type=flags.PATH, default=Path("."))
@flags.running
def demo(**given: object) -> None:
    """Map zinc in the Meuse flood plain, from bundled data.

    Writes meuse_zinc.tif, meuse_zinc.png and the samples, meuse.csv, into FOLDER (by default here).
    """
    _run("demo", given)
