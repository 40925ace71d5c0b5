"""The public classes and functions: thin, typed wrappers of a law.

A method that several classes share is a function in the module of its subject, such as `tails` or
`risk`. Each class names it in its own body, so the classes have no bases but the documented ones.
"""
