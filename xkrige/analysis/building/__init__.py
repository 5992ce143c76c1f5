"""From labeled data and the fit options to the record of each kind of model."""
