"""The language of rates and conditions: parsed, never executed as Python."""
