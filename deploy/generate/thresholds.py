"""Every threshold of the rules and the dashboards. The monitor's own alerts are set by its flags."""

# A desk alert outlasts its series by this long, so that a restart or a moved partition does not repeat it.
HOLD_MINUTES = 2
# How long a worker may be down or unready, and how long it may leave a backlog untouched.
DOWN_MINUTES = 2
STALLED_MINUTES = 5
# This many restarts in this long is a loop.
RESTARTS = 3
RESTART_MINUTES = 30
# Forecasts are slow when this quantile of latency has been above these seconds for these minutes.
LATENCY_QUANTILE = 0.99
LATENCY_SECONDS = 60
LATENCY_MINUTES = 10
# How long a reject, or an alert that came and went, stays news.
RECENT_MINUTES = 15

# These only colour the dashboards.
LOW_P_VALUE = 0.05
VERY_LOW_P_VALUE = 0.01
ALARM_RATIO_RISING = 0.5
