"""The daily risk report and the quarterly backtest report. Each is one document, as HTML and as Excel."""
