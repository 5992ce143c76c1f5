"""Several variables: each on its own, or cokriged."""
