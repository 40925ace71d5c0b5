"""One iteration of EM on given rows: the E-step, the M-step and the coordinates of a fit."""
