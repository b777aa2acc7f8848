"""Users' tables and network files, as people really save them."""
