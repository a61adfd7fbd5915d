"""From returns to parameters: the search for the maximum, the gate and the second fitter."""
