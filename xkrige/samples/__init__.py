"""From labeled data to the samples as arrays: tables, steps and trends."""
