import pytest

from tests.manual.output import agrees
from tests.manual.walkthrough import follow, steps
from tests.services.waiting import free_port
from tests.test_docs import ROOT, TUTORIALS, for_each

pytestmark = [pytest.mark.tutorials, pytest.mark.timeout(900)]

AWAIT_MASTER = """
for _ in $(seq 600); do (: < /dev/tcp/127.0.0.1/{port}) 2> /dev/null && break; sleep 0.2; done
"""
"""A reader's pause. `piag submit` gives a new master 5 s, which a busy machine may exceed."""


@for_each([ROOT / "README.md", *TUTORIALS])
def test_the_page_works_and_prints_what_it_shows(page, tmp_path):
    port = free_port()
    some_steps = steps(page.read_text().replace(":50051", f":{port}"))
    for step in some_steps:
        if "piag serve" in step.command:
            step.command += AWAIT_MASTER.format(port=port)
    assert any(step.shown for step in some_steps)

    for step, printed in zip(some_steps, follow(some_steps, tmp_path), strict=True):
        assert agrees(step.shown, printed), f"{step.command}\nprinted:\n{printed}"
