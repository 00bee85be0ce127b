import re
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.deploy.sources import MAKE_CREDENTIALS, ROOT, container_of, read_yaml

SERVICES = read_yaml("docker-compose.yml")["services"]


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_confined_and_cannot_restart_for_ever(name):
    service = SERVICES[name]
    assert service["read_only"]
    assert service["cap_drop"] == ["ALL"]
    assert re.fullmatch(r"on-failure:\d+", service["restart"])


def test_grafana_gets_the_same_image_and_files_as_on_kubernetes():
    mounts = [each.split(":") for each in SERVICES["grafana"]["volumes"] if each.startswith("./")]
    container = container_of("grafana")

    assert SERVICES["grafana"]["image"] == container["image"]
    assert {target: (ROOT / source).resolve(strict=True).name for source, target, _ in mounts} == {
        mount["mountPath"]: mount["subPath"]
        for mount in container["volumeMounts"]
        if "subPath" in mount
    }


def test_the_secure_file_covers_every_service_built_here_and_gives_only_the_master_its_key():
    secure = read_yaml("docker/compose.secure.yml")["services"]
    del secure["mounts"]
    assert secure.keys() == {name for name, service in SERVICES.items() if "build" in service}
    assert [name for name, each in secure.items() if "tls.key" in each["secrets"]] == ["master"]
    assert [name for name, each in secure.items() if "operator" in str(each).lower()] == ["master"]


def test_all_wait_for_the_one_service_that_is_root_which_has_no_network():
    others = [service for name, service in SERVICES.items() if name != "mounts"]
    assert SERVICES["mounts"]["network_mode"] == "none"
    for service in others:
        assert service["depends_on"] == {"mounts": {"condition": "service_completed_successfully"}}
        assert not service.keys() & {"user", "cap_add"}


def test_grafana_asks_no_proxy_for_prometheus():
    (source,) = read_yaml("monitoring/grafana/datasource.yml")["datasources"]
    assert SERVICES["grafana"]["environment"]["NO_PROXY"] == urlsplit(source["url"]).hostname


def test_every_worker_follows_the_job_file():
    workers = [s for s in SERVICES.values() if s.get("build", {}).get("target") == "worker"]
    assert [each["environment"]["PIAG_FOLLOW_CONFIG"] for each in workers] == ["true"] * 4


def test_credentials_are_private_name_the_given_hosts_and_are_never_overwritten(tmp_path):
    folder = tmp_path / "credentials"
    subprocess.run([MAKE_CREDENTIALS, folder, "piag.example.org", "192.0.2.7"], check=True)
    written = {path.name: path.read_bytes() for path in folder.iterdir()}

    tokens = {"token", "operator-token"}
    assert written.keys() == {".gitignore", "ca.crt", "tls.crt", "tls.key", *tokens}
    assert len({written[name] for name in tokens}) == 2
    assert folder.stat().st_mode & 0o077 == 0
    verify = ["openssl", "verify", "-CAfile", "ca.crt", "-verify_ip", "192.0.2.7"]
    for host in ("master", "piag.example.org"):
        subprocess.run([*verify, "-verify_hostname", host, "tls.crt"], cwd=folder, check=True)

    assert subprocess.run([MAKE_CREDENTIALS, folder]).returncode != 0
    assert subprocess.run([MAKE_CREDENTIALS, "--add-operator", folder]).returncode != 0
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == written


@pytest.mark.parametrize("was_mounted", [False, True])
def test_an_operators_token_is_added_to_a_folder_that_lacks_one(tmp_path, was_mounted):
    added = tmp_path / "operator-token"
    (tmp_path / "token").write_text("the workers'")
    if was_mounted:
        added.mkdir()
    subprocess.run([MAKE_CREDENTIALS, "--add-operator", tmp_path], check=True, umask=0o077)

    assert re.fullmatch(r"[0-9a-f]{64}\n", added.read_text())
    assert added.stat().st_mode & 0o004, "the containers' user must be able to read it"
    assert (tmp_path / "token").read_text() == "the workers'"
