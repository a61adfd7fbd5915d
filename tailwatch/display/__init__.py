"""The number formats, charts, templates and styles that the page and the reports share."""

from tailwatch.display.charts import (
    OFF_SCALE,
    SIDE,
    ChartPoint,
    date_ticks,
    drawable,
    figure_writers,
    round_values,
)
from tailwatch.display.environment import STATIC, templates
from tailwatch.display.year_calendar import calendar_chart
