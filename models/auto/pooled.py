"""The numbers that all tickers share. `python -m tests.benchmarks.pooled` works them out."""

LIQUID = (0.08, 0.3, 0.22, 0.12, 0.15, 0.08, 0.0, 0.05)
THIN = (0.23, 0.12, 0.02, 0.03, 0.0, 0.09, 0.23, 0.28)
ADJUSTMENT = (0.33, -1.02, 0.22, -0.38, -0.07, 0.02, 0.01)
COMMON_VAR = 2.55
CAUTION = 3.0
