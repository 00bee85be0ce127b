"""Strict schemas, and then the references between objects, which no schema checks."""

import re

import pytest
from kubernetes_validate import validate

from tests.deploy.sources import (
    MANIFESTS,
    OLDEST_KUBERNETES,
    ROOT,
    SECURE_MANIFESTS,
    WORKLOADS,
    container_of,
    of_kind,
    pod_of,
)

EVERYTHING = MANIFESTS + SECURE_MANIFESTS
each_workload = pytest.mark.parametrize("name", WORKLOADS)


def selected(selector):
    """The workloads whose pods a label selector picks."""
    wanted = {key: [value] for key, value in selector.get("matchLabels", {}).items()}
    for expression in selector.get("matchExpressions", ()):
        assert expression["operator"] == "In"
        wanted[expression["key"]] = expression["values"]
    labels = {name: w["spec"]["template"]["metadata"]["labels"] for name, w in WORKLOADS.items()}
    return {name for name in labels if all(labels[name].get(k) in v for k, v in wanted.items())}


def ports_of(name):
    return {port["name"]: port["containerPort"] for port in container_of(name)["ports"]}


def amount(quantity):
    number, unit = re.fullmatch(r"(\d+)(m|Mi|Gi|)", quantity).groups()
    return int(number) * {"m": 1e-3, "": 1, "Mi": 2**20, "Gi": 2**30}[unit]


@pytest.mark.parametrize("item", EVERYTHING, ids=lambda i: f"{i['kind']}-{i['metadata']['name']}")
def test_an_object_passes_its_strict_schema(item):
    assert validate(item, OLDEST_KUBERNETES, strict=True) == OLDEST_KUBERNETES


def test_the_namespace_comes_first_and_holds_everything_else():
    namespace, *others = EVERYTHING
    assert namespace["kind"] == "Namespace"
    assert namespace["metadata"]["labels"]["pod-security.kubernetes.io/enforce"] == "restricted"
    assert {item["metadata"]["namespace"] for item in others} == {namespace["metadata"]["name"]}
    assert len({(item["kind"], item["metadata"]["name"]) for item in others}) == len(others)


@each_workload
def test_a_workload_selects_its_own_pods_and_no_others(name):
    assert selected(WORKLOADS[name]["spec"]["selector"]) == {name}


@each_workload
def test_one_service_reaches_each_port_of_a_workload(name):
    (service,) = (
        service
        for service in of_kind("Service").values()
        if name in selected({"matchLabels": service["spec"]["selector"]})
    )
    assert {port["targetPort"]: port["port"] for port in service["spec"]["ports"]} == ports_of(name)
    if WORKLOADS[name]["kind"] == "StatefulSet":
        assert WORKLOADS[name]["spec"]["serviceName"] == service["metadata"]["name"]
        assert service["spec"]["clusterIP"] == "None"


@each_workload
def test_probes_name_a_port_of_their_container(name):
    probes = {key: probe for key, probe in container_of(name).items() if key.endswith("Probe")}
    assert {"readinessProbe", "livenessProbe"} <= probes.keys()
    assert {probe["httpGet"]["port"] for probe in probes.values()} <= ports_of(name).keys()


@each_workload
def test_mounts_and_volumes_match(name):
    claims = WORKLOADS[name]["spec"].get("volumeClaimTemplates", ())
    volumes = {claim["metadata"]["name"]: claim for claim in claims}
    volumes |= {volume["name"]: volume for volume in pod_of(name)["volumes"]}
    mounts = container_of(name)["volumeMounts"]

    assert {mount["name"] for mount in mounts} == volumes.keys()
    assert pod_of(name)["securityContext"]["fsGroup"], "a new volume belongs to root"
    for mount in mounts:
        if source := volumes[mount["name"]].get("configMap"):
            keys = of_kind("ConfigMap")[source["name"]]["data"]
            assert "subPath" not in mount or mount["subPath"] in keys


@pytest.mark.parametrize("name", ["master", "worker"])
def test_variables_come_from_keys_that_exist(name):
    container = container_of(name)
    for source in (each["configMapRef"] for each in container["envFrom"]):
        among = SECURE_MANIFESTS if source.get("optional") else MANIFESTS
        assert source["name"] in of_kind("ConfigMap", among=among)
    for variable in container["env"]:
        if source := variable.get("valueFrom", {}).get("configMapKeyRef"):
            assert source["key"] in of_kind("ConfigMap")[source["name"]]["data"]
    used = re.findall(r"\$\((\w+)\)", " ".join(container["args"]))
    names = {variable["name"] for variable in container["env"]}
    assert set(used) == {name for name in names if not name.startswith(("PIAG_", "no_"))}


@each_workload
def test_an_image_names_its_registry_as_cri_o_demands(name):
    assert container_of(name)["image"].startswith("docker.io/")


@pytest.mark.parametrize("name", of_kind("StatefulSet"))
def test_an_update_does_not_wait_for_a_broken_pod(name):
    assert WORKLOADS[name]["spec"]["podManagementPolicy"] == "Parallel"


def test_only_the_master_gets_the_operators_token_and_it_starts_without_one():
    (variable,) = (v for v in container_of("master")["env"] if v["name"] == "PIAG_OPERATOR_TOKEN")
    (secret,) = (volume["secret"] for volume in pod_of("worker")["volumes"] if "secret" in volume)

    assert variable["valueFrom"]["secretKeyRef"]["optional"]
    assert [name for name in WORKLOADS if "operator-token" in str(pod_of(name))] == ["master"]
    assert [item["key"] for item in secret["items"]] == ["ca.crt", "token"]


@pytest.mark.parametrize(
    ("name", "flag"), [("master", "--job-file=/job/job.toml"), ("worker", "--follow-config")]
)
def test_an_edit_of_the_job_reaches_a_running_pod(name, flag):
    (mount,) = (each for each in container_of(name)["volumeMounts"] if each["name"] == "job")
    assert "subPath" not in mount, "such a mount is never updated"
    assert flag in container_of(name)["args"]


@each_workload
def test_a_pod_meets_the_restricted_profile(name):
    pod = pod_of(name)
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["runAsUser"] > 0
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert container_of(name)["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    assert not pod.keys() & {"hostNetwork", "hostPID", "hostIPC"}
    kinds = {key for volume in pod["volumes"] for key in volume} - {"name"}
    assert kinds <= {"configMap", "secret", "emptyDir", "persistentVolumeClaim"}
    assert pod["enableServiceLinks"] is pod["automountServiceAccountToken"] is False


@each_workload
def test_requests_are_within_limits(name):
    resources = container_of(name)["resources"]
    for kind in ("cpu", "memory"):
        assert 0 < amount(resources["requests"][kind]) <= amount(resources["limits"][kind])


def test_the_network_policies_allow_exactly_the_paths_in_use():
    policies = [policy["spec"] for policy in of_kind("NetworkPolicy").values()]
    allowed = {
        (source, target, port["port"])
        for policy in policies
        for target in selected(policy["podSelector"])
        for rule in policy.get("ingress", ())
        for peer in rule["from"]
        for source in selected(peer["podSelector"])
        for port in rule["ports"]
    }
    assert {"podSelector": {}, "policyTypes": ["Ingress"]} in policies
    assert allowed == {
        ("worker", "master", ports_of("master")["grpc"]),
        ("prometheus", "master", ports_of("master")["metrics"]),
        ("prometheus", "worker", ports_of("worker")["metrics"]),
        ("grafana", "prometheus", ports_of("prometheus")["http"]),
    }


def test_the_job_is_that_of_compose_with_a_worker_for_each_shard():
    job, workers = of_kind("ConfigMap")["job"]["data"], WORKLOADS["worker"]["spec"]
    assert job["job.toml"] == (ROOT / "docker/demo/job.toml").read_text()
    assert int(job["shards"]) == workers["replicas"]
