"""The headings under which `--help` lists the flags."""

import click

TOPICS = {
    "Samples": "values x y src_crs layer by vertical time duplicates error_variance censored",
    "Spelling of the table": "encoding decimal dayfirst nodata below_detection",
    "Model": "kind secondary transform trend covariate resampling mean exact",
    "Variogram": "variogram method anisotropy fixed pooled",
    "Sample variogram": "bins max_distance spacing estimator weights azimuth tolerance lags",
    "Neighbors": "neighbors radius min_count max_per_site sectors",
    "Where to predict": "resolution bounds crs like points blocks levels times border buffer",
    "Blocks": "block block_size block_weights discretization total",
    "Layers": "quantiles thresholds variance covariance back_transform",
    "Validation and simulation": "folds fold_size as_map refit hide realizations seed conditional",
    "Files": "cog dtype report save_model overwrite",
    "Running": "chunks scheduler as_json progress help",
}


def format_flags(command: click.Command, context: click.Context, out: click.HelpFormatter) -> None:
    records = {flag.name: flag.get_help_record(context) for flag in command.get_params(context)}
    for topic, names in TOPICS.items():
        if rows := [record for name in names.split() if (record := records.get(name))]:
            with out.section(topic):
                out.write_dl(rows)
