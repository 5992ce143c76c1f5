"""Messages in the words of the command line."""

import re

_OPTIONS = (
    "x|y|crs|layer|encoding|decimal|nodata|below_detection|by|duplicates|transform|trend|method"
    "|mean|neighbors|resolution|bounds|border|buffer|chunks|discretization|fixed|covariates|dtype"
    "|bins|spacing|estimator|weights|censored|vertical|time|levels|times|lags"
)
_PHRASES = {
    "fit_indicator": "--kind indicator",
    "vertical=True": "--vertical z",
    "as_map=True": "--as-map",
    "exact=False": "--no-exact",
    "max_distance=": "--max-distance",
    "anisotropy=True": "--anisotropy",
    "anisotropy=False": "--no-anisotropy",
    "quantiles=0.5": "--quantile 0.5",
    "nodata=[]": "--nodata none",
    "dayfirst=True or dayfirst=False": "--dayfirst or --monthfirst",
    "read_points has below_detection=": "there is --below-detection",
    "on a GeoDataFrame or .rio.write_crs(...) on a raster": "for the samples, or in the file",
    ".set_crs(...)": "--src-crs",
    ".to_crs(...)": "--crs",
    "crs= is for": "--src-crs is for",
    "xk.BoxCox(0.5)": "--transform 0.5",
    "block_weights": "--block-weights",
    "error_variance": "--error-variance",
}


def in_flags(message: str) -> str:
    """A message that speaks of Python's options, reworded for the command line."""
    for python, words in _PHRASES.items():
        message = message.replace(python, words)
    message = re.sub(r"covariates=\{'([^']*)': raster\}", r"--covariate \1=PATH", message)

    def flag(found: re.Match[str]) -> str:
        name = "covariate" if found[1] == "covariates" else found[1].replace("_", "-")
        has_value = re.match(r"[\w\"'-]", found.string[found.end() :])
        return f"--{name} " if has_value else f"--{name}"

    return re.sub(rf"(?<![\w'`-])({_OPTIONS})=", flag, message)
