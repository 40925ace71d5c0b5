"""Each job, assembled once for Python, the command and the report. Nothing here imports JAX."""
