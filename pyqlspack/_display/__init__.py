"""Text, HTML, LaTeX, Markdown and plots of plain tables. Nothing here knows a fit."""
