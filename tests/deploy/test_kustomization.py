"""kustomization.yaml, edited as the manual says and built by the real kubectl."""

import pytest
from kubernetes_validate import validate

from tests.deploy.sources import (
    MANIFESTS,
    OLDEST_KUBERNETES,
    SECURE_MANIFESTS,
    TLS_ON,
    kubectl,
    kustomize,
    of_kind,
)

REGISTRY = "registry.example.org/team"
EDITS = TLS_ON | {
    "newName: docker.io/library": f"newName: {REGISTRY}",
    "newTag: local": "newTag: v2",
    "count: 3": "count: 12",
}


def by_name(manifests):
    return {(item["kind"], item["metadata"]["name"]): item for item in manifests}


@pytest.fixture(scope="module")
def edited():
    return kustomize(EDITS)


def pod(manifests, name):
    return of_kind("StatefulSet", among=manifests)[name]["spec"]["template"]["spec"]


def test_as_it_comes_it_gives_what_the_folder_holds():
    assert by_name(kustomize({})) == by_name(MANIFESTS)


def test_apply_f_finds_the_manifests_and_no_kustomization():
    """`label --local` reads a folder as `apply` does, and needs no cluster."""
    read = ["label", "--local", "--output=name", "-f", "k8s", "-f", "k8s/secure", "seen=yes"]
    names = [line.partition("/")[2] for line in kubectl(*read).splitlines()]
    assert names == [item["metadata"]["name"] for item in MANIFESTS + SECURE_MANIFESTS]


def test_one_number_sets_the_workers_and_the_shards(edited):
    assert of_kind("StatefulSet", among=edited)["worker"]["spec"]["replicas"] == 12
    assert of_kind("StatefulSet", among=edited)["master"]["spec"]["replicas"] == 1
    assert of_kind("ConfigMap", among=edited)["job"]["data"]["shards"] == "12"


@pytest.mark.parametrize("name", ["master", "worker"])
def test_a_pod_gets_its_image_and_cannot_start_without_tls(edited, name):
    (container,) = pod(edited, name)["containers"]
    (secret,) = (volume["secret"] for volume in pod(edited, name)["volumes"] if "secret" in volume)
    (before,) = (each["secret"] for each in pod(MANIFESTS, name)["volumes"] if "secret" in each)

    assert container["image"] == f"{REGISTRY}/piag-{name}:v2"
    assert container["envFrom"] == [{"configMapRef": {"name": f"{name}-tls"}}]
    assert secret == before | {"optional": False}


def test_tls_outlasts_an_apply_without_it(edited):
    """Its ConfigMaps stay in the cluster, and the plain pods let them override `plaintext`."""
    assert by_name(SECURE_MANIFESTS).items() <= by_name(edited).items()
    for name in ("master", "worker"):
        (container,) = pod(MANIFESTS, name)["containers"]
        assert container["envFrom"][-1]["configMapRef"]["name"] == f"{name}-tls"


def test_the_edited_pods_pass_their_strict_schema(edited):
    versions = [
        validate(item, OLDEST_KUBERNETES, strict=True)
        for item in of_kind("StatefulSet", among=edited).values()
    ]
    assert versions == [OLDEST_KUBERNETES] * 2
