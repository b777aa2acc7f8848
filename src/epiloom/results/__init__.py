"""Results, their summaries, folders and figures."""
