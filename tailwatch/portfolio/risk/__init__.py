"""VaR, ES and their parts, from the profits in scenarios."""
