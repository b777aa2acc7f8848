"""When measures act and what they do, with one meaning for all engines."""
