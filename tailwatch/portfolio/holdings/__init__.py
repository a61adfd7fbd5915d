"""What books hold on each date, and how positions change that."""
