"""Files out: results, written whole or not at all."""
