"""The numbers that all tickers share. `python -m tests.benchmarks.pooled` works them out."""

LIQUID = (0.06, 0.32, 0.22, 0.12, 0.14, 0.09, 0.0, 0.05)
THIN = (0.21, 0.13, 0.03, 0.04, 0.01, 0.09, 0.22, 0.27)
CAUTION = 2.0
