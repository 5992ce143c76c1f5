"""The CF conventions: where labeled data lie, what their numbers mean, and how results say so."""
