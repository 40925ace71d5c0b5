"""Tables in files, as people and vendors save them. Nothing here imports JAX.

A file passes through these stages:

1. `sources` opens paths, folders and archives.
2. `text` and `workbook` split a file into a grid of cells. `sections`, `layout` and `headers`
   find a sheet of named columns in it. `binary` gives such a sheet directly.
3. `arrange` turns a sheet into a panel, with one column an asset and one row a date.
4. `returns` joins the panels and takes returns. `faults` stops on what cannot be fitted, and
   `suspects` warns of what is probably a mistake.
"""
