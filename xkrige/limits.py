"""Sizes past which a job is refused before anything is allocated."""

from typing import NamedTuple

from xkrige.errors import LimitError


class Limit(NamedTuple):
    """The most of something that one job may ask for."""

    most: int
    what: str
    remedy: str

    def check(self, size: int) -> None:
        if size > self.most:
            raise LimitError(
                f"This needs {size:,} {self.what}; the limit is {self.most:,}. {self.remedy}"
            )


GLOBAL_SAMPLES = Limit(
    20_000, "samples in one global solve", "Use a local search, such as neighbors=32."
)
FACTOR_ENTRIES = Limit(
    1_000_000_000,
    "entries in global factors (samples² × steps or variograms that cannot share one)",
    GLOBAL_SAMPLES.remedy,
)
NEIGHBORS = Limit(
    1_024,
    "neighbors for one target",
    'Lower max_count or the radius; more neighbors add nothing that neighbors="all" does not.',
)
EAGER_VALUES = Limit(
    1_000_000_000,
    "values in memory at once (cells × steps × layers, 8 bytes each)",
    "Use a coarser resolution, or smaller chunks such as chunks=1024 for a lazy result.",
)
CHUNKS = Limit(2_000_000, "chunks", "Use larger chunks or a coarser resolution.")
GRID_SIDE = Limit(
    10_000_000, "cells along one side of the grid", "Check the units of the resolution and bounds."
)
BLOCK_POINTS = Limit(
    1_048_576, "points in one block", "Lower discretization=, or leave it out to have it chosen."
)
REALIZATIONS = Limit(100_000, "realizations", "Simulate in batches, each with its own seed.")
CONDITIONING_VALUES = Limit(
    500_000_000,
    "simulated values at the samples (samples × realizations)",
    "Simulate in batches, each with its own seed.",
)
CANDIDATES = Limit(
    10_000,
    "candidate places (four for each sample asked for)",
    "Ask for fewer at a time, add them to the samples, and ask again.",
)
CLOUD_PAIRS = Limit(
    20_000_000, "pairs in the cloud", "Lower max_distance, or take a subset of the samples."
)
MODEL_BYTES = Limit(
    4 * 2**30, "bytes in a model file", "Crop or coarsen the covariate rasters of the model."
)
BINS = Limit(100_000, "bins", "Use fewer; 15 are usual.")
LAG_CELLS = Limit(4_004_001, "cells in the variogram map", "Use fewer bins; 10 are usual.")
THRESHOLDS = Limit(
    200, "indicator variograms", 'Use fewer thresholds, or a model with transform="normal_score".'
)
TABLE_BYTES = Limit(4 * 2**30, "bytes, unpacked", "Unpack it and convert it to Parquet.")
VARIABLES = Limit(12, "variables in one cokriging", "Keep those that are most correlated.")
# A larger secondary raster is not refused, but read around each target.
RASTER_SAMPLES = Limit(1_000_000, "cells of a secondary raster as samples", "Coarsen or crop it.")
