"""The `normix` command: a thin layer over the library."""
