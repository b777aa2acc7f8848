"""Networks and towns reduced to the cells that equations count."""
