"""Runs the benchmarks: `python tests/benchmarks [NAME ...]`. Run nothing beside them."""

import importlib
import os
import platform
import sys
import warnings
from pathlib import Path

import harness

import xkrige as xk

sys.path.append(str(Path(__file__).parent.parent))  # for the layouts that the tests use too

NAMES = [
    "speed",
    "seams",
    "options",
    "polygons",
    "fitting",
    "surveys",
    "skew",
    "cokriging",
    "depth",
    "times",
    "cube",
    "calibration",
    "gaps",
    "reading",
    "scale",
    "mosaic",
    "startup",
]

if __name__ == "__main__":
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}.")
    warnings.simplefilter("ignore", xk.XkrigeWarning)
    print(f"xkrige {xk.__version__}, {platform.platform()}, {os.cpu_count()} cores")
    for name in chosen:
        module = importlib.import_module(name)
        print(f"\n== {name}: {module.__doc__.splitlines()[0]}", flush=True)
        module.main()
    print(f"\n{len(harness.MISSED)} targets missed", *harness.MISSED, sep="\n  ")
    sys.exit(bool(harness.MISSED))
