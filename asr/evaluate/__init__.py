"""Error counts, significance, tables, plots and the report."""
