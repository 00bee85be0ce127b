"""What the commands that fit share: making the job, running it, and its outputs."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from piag_core.errors import InputError
from piag_core.job.spec import JobSpec
from piag_core.options import option

if TYPE_CHECKING:
    from master_service.master import Master
    from master_service.status import Costs
    from piag_core.job.contract import Job
    from piag_core.job.result import Fit


@dataclass(frozen=True)
class StartOptions:
    warm_start: Path | None = option(None, "Start from this model's coefficients.", metavar="MODEL")
    problem: str | None = option(
        None, "Minimise your own functions in place of a linear model.", metavar="MODULE:NAME"
    )


@dataclass(frozen=True)
class OutputOptions:
    out: Path = option(Path("model.json"), "Where to write the model.", metavar="MODEL")
    json: bool = option(False, "Print the result as one JSON object.")
    trace: Path | None = option(None, "Record every step in this CSV file, for `piag plot`.")
    plot: Path | None = option(None, "Draw the path or the cross-validation in this file.")

    def check(self, spec: JobSpec, inputs: Sequence[str] = ()) -> None:
        """Find out before the fit that a result would be lost, or would destroy data."""
        if self.plot is not None:
            if not spec.selection.length:
                raise InputError("--plot draws a path; add --path N or --cv K")
            from piag.plots.canvas import check_plot_file

            check_plot_file(self.plot)
        taken = {os.path.realpath(path): "a data file" for path in inputs}
        for flag, path in (("--out", self.out), ("--trace", self.trace), ("--plot", self.plot)):
            if path is not None and (target := writable_file(path, flag)):
                if str(target) in taken:
                    raise InputError(f"{flag} {path} is also {taken[str(target)]}; choose another")
                taken[str(target)] = flag


def writable_file(path: Path, flag: str) -> Path | None:
    """The file to replace, which for a link is its target; None for the null device."""
    target = Path(os.path.realpath(path))
    if target == Path(os.devnull):
        return None
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{flag} {path} is a folder or a device; name a file")
        folder = next(parent for parent in target.parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {flag} {path}: {error.strerror}") from error
    return target


def make_job(spec: JobSpec, start: StartOptions, *, local: bool) -> "Job":
    if start.problem is not None:
        if start.warm_start is not None:
            raise InputError("--warm-start is for linear models; a --problem has its own start")
        from piag_core.custom import CustomJob, load_problem

        return CustomJob(load_problem(start.problem), spec, local=local)

    from piag_core.job.linear import LinearJob
    from piag_core.model import load_model

    warm_start = load_model(start.warm_start).fit if start.warm_start else None
    return LinearJob(spec, warm_start=warm_start, local=local)


def run_job(master: "Master", output: OutputOptions) -> int:
    """Run the job, write and print what it gives, and return the exit code."""
    from master_service.status import EXIT_CODES
    from piag.cli.progress import showing_progress

    out = writable_file(output.out, "--out")
    with ExitStack() as stack:
        observers = []
        if output.trace is not None:
            from piag_core.trace import TraceWriter

            observers.append(stack.enter_context(TraceWriter(output.trace, master.shard_names)))
        stack.enter_context(showing_progress(master.status))
        fit = master.run(observers, out)
    report(fit, master.costs(), output)
    return EXIT_CODES[master.status().state]


def report(fit: "Fit", costs: "Costs", output: OutputOptions, job_id: str = "") -> None:
    """Print the result of a job whose model has been written, and draw it."""
    from piag.cli.summary import print_json, print_summary

    is_discarded = os.path.realpath(output.out) == os.devnull
    show = print_json if output.json else print_summary
    show(fit, costs, None if is_discarded else output.out, job_id)
    if output.plot is not None and fit.path:
        from piag.plots.path import plot_path

        plot_path(fit, output.plot)
