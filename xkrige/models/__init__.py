"""What users hold: thin faces over the record of a fit."""
