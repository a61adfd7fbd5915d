"""Series with a known truth."""

import numpy as np


def spread_hits(violations, observations):
    """Violations that are never adjacent, and never on the first or the last day."""
    hits = np.zeros(observations, dtype=bool)
    hits[1 : 2 * violations : 2] = True
    return hits
