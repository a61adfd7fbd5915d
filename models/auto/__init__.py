"""`auto`: a blend of fixed volatility filters, with a tail of its own residuals pooled with a prior."""
