"""One scenario with every number worked out: what engines and theory take."""
