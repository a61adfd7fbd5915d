"""What the portfolio knows of each series, as of any recent date."""
