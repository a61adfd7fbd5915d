"""Where things are kept in the flat arrays that the shared kernels take."""

# A plan tells the kernels which model to run: its parts' addresses, some sizes, then the parts' own orders.
MEAN_FILTER, MEAN_EXPECT, VOLATILITY_FILTER, VOLATILITY_ADVANCE = range(4)
TAIL_DENSITY, TAIL_CDF, TAIL_QUANTILE, TAIL_MEAN_BELOW = range(4, 8)
# The values are the mean's, the in-mean weight if there is one, the volatility's, and the tail's.
MEAN_END, VOLATILITY_START, TAIL_START, VALUES_END = range(8, 12)
MEMORY, STATE_SIZE, FOLLOWS_WINDOW, VOLATILITY_ORDER_START, MEAN_ORDER_START = range(12, 17)

# A state is the next return's mean and σ, in the returns' unit, then past residuals and the volatility's own.
MEAN, SIGMA, PAST = range(3)

# A sheet is the matrix that a pass over the returns fills, with a column for each day. The BY_ rows are the
# derivatives of the day's log-likelihood by ln σ and by ε. The scores, its derivatives by the parameters,
# have a row each. The slopes (derivatives) of ln σ and of ε follow, then scratch space.
RESIDUALS, SIGMAS, STANDARDIZED, BY_LOG_SIGMA, BY_RESIDUAL, SCORES = range(6)
