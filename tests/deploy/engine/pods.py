"""Runs the manifests' pods as plain containers, doing the little that a kubelet would for them."""

import os
import re
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from tests.deploy.engine.containers import PROJECT, docker
from tests.deploy.sources import WORKLOADS, of_kind

_NETWORK = f"{PROJECT}-cluster"
_ORDINAL = "metadata.labels['apps.kubernetes.io/pod-index']"


class Cluster(ExitStack):
    """`manifests` are those applied; `secrets` maps a Secret's name to its files."""

    def __init__(self, folder, manifests, secrets):
        super().__init__()
        self._folder = folder
        self._maps = {name: m["data"] for name, m in of_kind("ConfigMap", among=manifests).items()}
        workloads = of_kind("StatefulSet", "Deployment", among=manifests).items()
        self._pods = {name: each["spec"]["template"]["spec"] for name, each in workloads}
        self._secrets = secrets
        self._mounted = []
        _remove_all()  # An interrupted run may have left its pods behind.
        docker("network", "create", f"--label={_NETWORK}", _NETWORK)
        self.callback(_remove_all)

    def start(self, name, ordinal=0, more_arguments=()):
        (container,), identity = self._pods[name]["containers"], self._pods[name]["securityContext"]
        environment = self._environment(container, ordinal)
        arguments = [
            re.sub(r"\$\((\w+)\)", lambda match: environment[match[1]], argument)
            for argument in container["args"]
        ]
        program, *subcommand = container.get("command", [None])
        limits = container["resources"]["limits"]
        started = docker(
            *(
                "run",
                "--detach",
                f"--network={_NETWORK}",
                f"--label={_NETWORK}",
                "--no-healthcheck",
            ),
            *("--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges"),
            f"--user={identity['runAsUser']}:{identity['runAsGroup']}",
            f"--cpus={limits['cpu']}",
            f"--memory={limits['memory'].removesuffix('i')}",
            *(f"--network-alias={service}" for service in _services_of(name)),
            *(f"--publish=127.0.0.1::{port['containerPort']}" for port in container["ports"]),
            *(f"--env={key}={value}" for key, value in environment.items()),
            *(self._mount(name, ordinal, mount) for mount in container["volumeMounts"]),
            *([f"--entrypoint={program}"] if program else []),
            _image(container["image"]),
            *subcommand,
            *arguments,
            *more_arguments,
        )
        self.callback(subprocess.run, ["docker", "logs", started])
        return started

    def edit(self, config_map, files):
        """Change a ConfigMap, and so what the running pods have mounted."""
        self._maps[config_map] = self._maps[config_map] | files
        for name, folder in self._mounted:
            if name == config_map:
                _project(self._maps[name], folder)

    def _environment(self, container, ordinal):
        environment = {}
        for source in (each["configMapRef"] for each in container.get("envFrom", ())):
            if source["name"] in self._maps or not source.get("optional"):
                environment |= self._maps[source["name"]]
        for variable in container.get("env", ()):
            if "value" in variable:
                environment[variable["name"]] = variable["value"]
            elif source := variable["valueFrom"].get("secretKeyRef"):
                secret = self._secrets.get(source["name"], {})
                if source["key"] in secret or not source.get("optional"):
                    environment[variable["name"]] = secret[source["key"]]
            elif source := variable["valueFrom"].get("configMapKeyRef"):
                environment[variable["name"]] = self._maps[source["name"]][source["key"]]
            else:
                assert variable["valueFrom"]["fieldRef"]["fieldPath"] == _ORDINAL
                environment[variable["name"]] = str(ordinal)
        return environment

    def _mount(self, name, ordinal, mount):
        volume = next((v for v in self._pods[name]["volumes"] if v["name"] == mount["name"]), {})
        folder = self._folder / f"{name}-{ordinal}-{mount['name']}"
        if source := volume.get("configMap"):
            files = self._maps[source["name"]]
            self._mounted.append((source["name"], folder))
        elif source := volume.get("secret"):
            assert source["secretName"] in self._secrets or source["optional"]
            files = self._secrets.get(source["secretName"], {})
            if files and "items" in source:
                files = {item["path"]: files[item["key"]] for item in source["items"]}
        else:
            # An emptyDir or a new claim. The host could not remove what a pod wrote to a folder.
            user = self._pods[name]["securityContext"]["runAsUser"]
            return f"--tmpfs={mount['mountPath']}:uid={user}"
        folder.mkdir()
        _project(files, folder)
        return f"--volume={folder}:{mount['mountPath']}:ro"


def _project(files, folder):
    """As a kubelet does it: each file is a link through `..data`, which is swapped in one go."""
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    version.chmod(0o755)
    for key, text in files.items():
        (version / key).write_text(text)
        if not (folder / key).is_symlink():
            (folder / key).symlink_to(f"..data/{key}")
    (folder / "..next").symlink_to(version.name)
    (folder / "..next").replace(folder / "..data")


def _remove_all():
    ours = f"--filter=label={_NETWORK}"
    for container in docker("ps", "--all", "--quiet", ours).split():
        docker("rm", "--force", "--volumes", container)
    for network in docker("network", "ls", "--quiet", ours).split():
        docker("network", "rm", network)


def _services_of(name):
    labels = WORKLOADS[name]["spec"]["template"]["metadata"]["labels"].items()
    services = of_kind("Service").items()
    return [key for key, service in services if service["spec"]["selector"].items() <= labels]


def _image(named):
    if named.startswith("docker.io/prom/prometheus:"):
        return os.environ.get("PROMETHEUS_IMAGE") or named
    roles = ("master", "worker")
    return {f"docker.io/library/piag-{role}:local": f"{PROJECT}-{role}" for role in roles}[named]
