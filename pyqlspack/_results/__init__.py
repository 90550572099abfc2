"""Labels, tables, text, HTML and plots."""
