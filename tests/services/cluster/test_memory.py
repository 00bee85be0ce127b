"""What `piag serve` does after each job. The soak test measures the effect on a real master."""

import subprocess
import sys

from tests.services.processes import ROOT

PROGRAM = """
import gc, weakref
from master_service.cluster.memory import reclaimer

class Job:
    pass

reclaim = reclaimer()
job = Job()
job.cycle, left = job, weakref.ref(job)
gc.collect()
del job
reclaim()
assert left() is None
"""


def test_a_job_that_has_outlived_a_collection_is_freed():
    """In a process of its own, since the allocator's settings are for good."""
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, check=True)
