"""The deployment's files, parsed."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
MAKE_CREDENTIALS = ROOT / "docker" / "make-credentials.sh"


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text())


def read_manifests(folder):
    """What `kubectl apply -f folder` sends, in the order in which it does."""
    files = sorted(path for path in (ROOT / folder).iterdir() if path.is_file())
    return [item for path in files for item in yaml.load_all(path.read_text(), yaml.CSafeLoader)]


MANIFESTS = read_manifests("k8s")
SECURE_MANIFESTS = read_manifests("k8s/secure")


def of_kind(*kinds, among=MANIFESTS):
    return {item["metadata"]["name"]: item for item in among if item["kind"] in kinds}


WORKLOADS = of_kind("StatefulSet", "Deployment")


def pod_of(name):
    return WORKLOADS[name]["spec"]["template"]["spec"]


def container_of(name):
    (container,) = pod_of(name)["containers"]
    return container


def dashboard():
    return json.loads((ROOT / "monitoring/grafana/dashboard.json").read_text())


def panels():
    return [panel for panel in dashboard()["panels"] if panel["type"] != "row"]


def query_of(title):
    ((target,),) = (panel["targets"] for panel in panels() if panel["title"] == title)
    return target["expr"]
