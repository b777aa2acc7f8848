"""Studies: loading, scenarios and running ensembles."""
