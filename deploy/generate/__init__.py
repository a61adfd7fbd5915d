"""Writes Prometheus's rules and Grafana's dashboards: `python -m tailwatch.deploy.generate`.

It needs the `dev` extra. The files that it writes are committed, so running tailwatch does not.
"""
