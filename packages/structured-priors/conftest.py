"""Settings for this package's tests."""

# The TFP adapter needs its extra, and is tested with the integration tests.
collect_ignore = ["src/structured_priors/tfp.py"]
