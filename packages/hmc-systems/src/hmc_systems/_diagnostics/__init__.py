"""Whether chains have mixed, judged from their draws in NumPy."""
