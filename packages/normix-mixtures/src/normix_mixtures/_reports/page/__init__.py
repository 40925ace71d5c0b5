"""The report: one web page that needs no other file. `study` computes it, and `parts` writes it."""
