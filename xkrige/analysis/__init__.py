"""What users hold: models, sample variograms and validations."""
