"""Models of the runs so far: the data, kriging, polynomials, and what a run is worth."""
