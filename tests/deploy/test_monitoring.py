import configparser
import shutil
import subprocess
from typing import get_args

import pytest

from master_service.status import JobState
from tests.deploy.sources import ROOT, container_of, dashboard, of_kind, panels, read_yaml


# File provisioning and the home page take the classic dashboard model.
@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_generated_files_are_up_to_date():
    from monitoring.generate import generated_files

    stale = [path.name for path, text in generated_files().items() if path.read_text() != text]
    assert not stale, "run `make monitoring`"


@pytest.mark.parametrize("name", ["prometheus", "grafana"])
def test_kubernetes_gets_the_very_files_that_compose_mounts(name):
    folder = ROOT / "monitoring" / name
    files = {path.name: path.read_text() for path in folder.iterdir() if ".test." not in path.name}
    assert of_kind("ConfigMap")[name]["data"] == files


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
@pytest.mark.parametrize("check", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_passes(check):
    subprocess.run(["promtool", *check.split()], cwd=ROOT / "monitoring/prometheus", check=True)


def test_every_alert_is_seen_to_fire_in_a_rule_test():
    (group,) = read_yaml("monitoring/prometheus/alerts.yml")["groups"]
    tests = read_yaml("monitoring/prometheus/alerts.test.yml")["tests"]
    cases = [case for test in tests for case in test.get("alert_rule_test", ())]
    fired = {case["alertname"] for case in cases if case.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in group["rules"]}


def test_the_dashboard_is_provisioned_as_the_home_page():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "monitoring/grafana/grafana.ini")
    home = settings["dashboards"]["default_home_dashboard_path"]
    (provider,) = read_yaml("monitoring/grafana/provider.yml")["providers"]
    mounts = {m["mountPath"]: m.get("subPath") for m in container_of("grafana")["volumeMounts"]}

    assert mounts[home] == "dashboard.json"
    assert home.startswith(provider["options"]["path"] + "/")


def test_every_panel_asks_the_provisioned_prometheus():
    (source,) = read_yaml("monitoring/grafana/datasource.yml")["datasources"]
    (port,) = of_kind("Service")["prometheus"]["spec"]["ports"]
    scraping = read_yaml("monitoring/prometheus/prometheus.yml")["global"]
    (markers,) = dashboard()["annotations"]["list"]

    assert {each["datasource"]["uid"] for each in (*panels(), markers)} == {source["uid"]}
    assert markers["step"] == scraping["scrape_interval"]
    assert source["url"] == f"http://prometheus:{port['port']}"
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]


def test_every_state_of_a_job_has_a_colour():
    (panel,) = (panel for panel in panels() if panel["title"] == "Job state")
    coloured = {override["matcher"]["options"] for override in panel["fieldConfig"]["overrides"]}
    assert coloured == {*get_args(JobState), "unreachable"}


def test_both_gap_panels_round_their_numbers():
    shown = {each["title"]: each.get("fieldConfig", {}).get("defaults", {}) for each in panels()}
    decimals = {
        name: each.get("decimals") for name, each in shown.items() if each.get("unit") == "sci"
    }
    assert decimals == {"Gap": 1, "Gap against the tolerance": 1}


def test_workers_are_found_by_either_family_of_address():
    scraped = read_yaml("monitoring/prometheus/prometheus.yml")["scrape_configs"]
    (workers,) = (each for each in scraped if each["job_name"] == "workers")
    by_a, by_aaaa = workers["dns_sd_configs"]
    assert (by_a["type"], by_aaaa) == ("A", by_a | {"type": "AAAA"})


def test_panels_fit_the_grid_without_overlapping():
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in panels())
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23
