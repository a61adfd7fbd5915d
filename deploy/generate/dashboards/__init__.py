"""The dashboards. A ticker's figures go through `max`, since two workers hold it while it moves."""
