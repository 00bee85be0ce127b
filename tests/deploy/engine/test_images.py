import json

import pytest

from tests.deploy.engine.containers import PROJECT, docker
from tests.deploy.engine.jobs import OPTIMUM

pytestmark = pytest.mark.deploy


def shell(target, script, *flags):
    confined = ["--rm", "--network=none", "--read-only", "--tmpfs=/tmp", "--entrypoint=sh"]
    return docker("run", *confined, *flags, f"{PROJECT}-{target}", "-ec", script)


@pytest.mark.parametrize(
    ("target", "readers"), [("master", {"formulaic"}), ("worker", {"pyarrow", "fsspec"})]
)
def test_an_image_holds_what_it_runs_and_no_tools(target, readers):
    installed = set(shell(target, "ls /opt/piag/lib/*/site-packages").split())

    assert installed & {"formulaic", "pyarrow", "fsspec"} == readers
    assert not installed & {"pip", "hatchling", "pytest", "matplotlib", "sklearn", "grpc_tools"}
    assert shell(target, "for tool in cc gcc clang; do command -v $tool || true; done") == ""
    assert shell(target, "id -u") == "10001"


@pytest.mark.parametrize("target", ["master", "worker"])
def test_the_health_check_fails_when_no_service_answers(target):
    assert shell(target, "python /opt/piag/healthcheck.py 2>/dev/null || echo $?") == "1"


def test_probes_and_grpc_answer_over_ipv6_and_ipv4():
    probe = "import http.client as h, sys; c = h.HTTPConnection(sys.argv[1], 9464);"
    probe += "c.request('GET', '/readyz'); print(c.getresponse().status)"
    script = f"""
        piag serve --shards 1 --insecure --state-dir /tmp/state &
        for try in $(seq 300); do
            python /opt/piag/healthcheck.py 2>/dev/null && break; sleep 0.2
        done
        for host in ::1 127.0.0.1; do python -c "{probe}" $host; done
        piag jobs --json --master [::1]:50051
    """
    with_ipv6 = "--sysctl=net.ipv6.conf.all.disable_ipv6=0"
    assert shell("master", script, with_ipv6).split() == ["200", "200", "[]"]


def test_a_workers_threads_follow_its_cpu_limit():
    script = "python -c 'from piag_core.cpus import available_cpus; print(available_cpus())'"
    assert shell("worker", script, "--cpus=1") == "1"
    assert shell("worker", script) == shell("worker", "nproc")


def test_on_another_kind_of_cpu_kernels_are_compiled_into_tmp_and_reach_the_optimum():
    script = (
        "piag fit /opt/piag/datasets/spambase.svm --l1 1e-3 --l2 1e-4 --workers 1 --json"
        " --out /tmp/model.json; find /tmp/cache -name '*.kernel'"
    )
    another_cpu = ["--env=NUMBA_CPU_NAME=generic", "--env=NUMBA_CPU_FEATURES="]
    result, *kernels = shell("worker", script, *another_cpu).splitlines()

    assert json.loads(result)["objective"] == OPTIMUM
    assert kernels
