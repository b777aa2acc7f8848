"""The kernel of the network engine, and the modules (``build_*``) that lay a problem out for it."""
