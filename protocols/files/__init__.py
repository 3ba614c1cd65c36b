"""Reading users' files: tables, YAML, graphs and traces."""
