import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tailwatch.deploy.generate.__main__ import generated_files
from tailwatch.streams.metrics import Metrics
from tests.deploy.files import DEPLOY, ROOT, RULES_TEST, dashboards, load, panel_queries, rules

SUFFIXES = {"counter": "_total", "histogram": "_bucket", "gauge": ""}


def test_the_committed_files_are_current():
    files = generated_files()
    outdated = [path.name for path, text in files.items() if path.read_text(encoding="utf-8") != text]
    assert not outdated, "run python -m tailwatch.deploy.generate"
    assert {path.stem for path in files} == {"rules", *dashboards()}


def test_every_rule_is_tested_firing_and_quiet():
    checks = [check for test in load(RULES_TEST)["tests"] for check in test.get("alert_rule_test", ())]
    tested = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert tested == {(rule["alert"], fires) for rule in rules() for fires in (True, False)}


def test_the_runbook_has_an_entry_for_each_rule_and_no_other():
    entries = re.findall(r"^### (\w+)\n\n\S", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    links = {rule["annotations"]["runbook"] for rule in rules()}
    assert {f"docs/runbook.md#{entry.lower()}" for entry in entries} == links


def test_no_rule_reads_a_p_value():
    assert not [rule["alert"] for rule in rules() if "pvalue" in rule["expr"]]


def exported_names():
    families = text_string_to_metric_families(Metrics().scrape().decode())
    own = (
        f for f in families if not (f.name.startswith("tailwatch_process_") or f.name.endswith("_created"))
    )
    return {f.name + SUFFIXES[f.type] for f in own}


def test_rules_and_panels_name_only_metrics_that_exist():
    """One side of an `or` may be empty for good, so running a query does not show this."""
    expressions = " ".join(item["expr"] for item in [*rules(), *panel_queries().values()])
    assert set(re.findall(r"tailwatch_(?!process_)\w+", expressions)) <= exported_names()


def test_the_manual_lists_every_metric():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "monitoring.md").read_text()))
    names = {name.removeprefix("tailwatch_").removesuffix("_bucket") for name in exported_names()}
    assert not names - listed


@pytest.mark.parametrize("name", ["desk", "ticker", "books", "pipeline"])
def test_panels_use_the_provisioned_source_and_do_not_overlap(name):
    (source,) = load(DEPLOY / "grafana" / "provisioning" / "datasources" / "prometheus.yml")["datasources"]
    cells = []
    for panel in dashboards()[name]["panels"]:
        assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        assert x + width <= 24
        cells += [(x + across, y + down) for across in range(width) for down in range(height)]
    assert len(cells) == len(set(cells))
    scraping = load(DEPLOY / "prometheus" / "prometheus.yml")["global"]["scrape_interval"]
    assert source["jsonData"]["timeInterval"] == scraping


def test_no_data_and_old_data_are_never_green():
    panels = [p for board in dashboards().values() for p in board["panels"] if p["type"] != "timeseries"]
    assert panels
    for panel in panels:
        assert panel["fieldConfig"]["defaults"]["thresholds"]["steps"][0]["color"] != "green"
        assert all(target["instant"] and not target["range"] for target in panel["targets"])
