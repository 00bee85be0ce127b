"""The deployment's files, parsed."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
MAKE_CREDENTIALS = ROOT / "docker" / "make-credentials.sh"
OLDEST_KUBERNETES = "1.28"
TLS_ON = {"# components:": "components:"}
"""The edit of kustomization.yaml."""
_APPLIED = (".json", ".yaml", ".yml")


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_text())


def read_manifests(folder):
    """What `kubectl apply -f folder` sends, in the order in which it does."""
    files = sorted(path for path in (ROOT / folder).iterdir() if path.suffix in _APPLIED)
    return [item for path in files for item in yaml.load_all(path.read_text(), yaml.CSafeLoader)]


def kubectl(*arguments):
    """Its output. It is given no cluster, and must not even warn."""
    command = [Path(sys.executable).with_name("kubectl"), *arguments]
    alone = {"KUBECONFIG": os.devnull}
    done = subprocess.run(command, cwd=ROOT, env=alone, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def kustomize(edits):
    """What `kubectl apply -k .` sends, after these replacements in kustomization.yaml."""
    text = (ROOT / "kustomization.yaml").read_text()
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "k8s", Path(folder, "k8s"))
        Path(folder, "kustomization.yaml").write_text(text)
        return list(yaml.load_all(kubectl("kustomize", folder), yaml.CSafeLoader))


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
