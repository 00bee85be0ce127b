"""The Grafana dashboard: which job runs, is it converging, how fast, and who is slow or missing?"""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard, Row
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueTextMode,
    LineInterpolation,
)
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync

from monitoring.panels import (
    DASHED,
    LOG_SCALE,
    colour,
    colour_steps,
    figure,
    graph,
    heat_map,
    markers,
    scientific,
    shard_bars,
)

_STATE_COLOURS = {
    "idle": "#808080",
    "queued": "yellow",
    "loading": "purple",
    "running": "blue",
    "waiting": "orange",
    "converged": "green",
    "scored": "green",
    "cancelled": "#808080",
    "stopped": "red",
    "failed": "red",
    "unreachable": "red",
}
# Long enough to hold a few replies of a slow shard.
_WINDOW = "[30s]"

# There is no relative gap until the lower bound is above zero.
_GAP = "clamp_max(piag_gap, 1) or 0 * piag_objective + 1"

# `piag master` has no queue, and gives its job no number.
_OR_ZERO = " or on () 0 * piag_workers_expected"
_JOB = "piag_job_number" + _OR_ZERO
_QUEUED = "piag_jobs_queued" + _OR_ZERO
# The number becomes a label in this answer alone, so Prometheus stores no series for a job.
_NEW_JOB = (
    'count_values("number",'
    " piag_job_number unless piag_job_number == piag_job_number offset $__interval)"
)


def dashboard() -> Dashboard:
    board = Dashboard("piag").uid("piag").readonly().refresh("5s").time("now-10m", "now")
    board.tooltip(DashboardCursorSync.CROSSHAIR)
    board.annotation(markers("Jobs", _NEW_JOB, "Job {{number}}"))
    sections = {
        "At a glance": _glance(),
        "Is it converging?": _convergence(),
        "Who is slow or missing?": _delays(),
        "How fast, and at what cost?": _costs(),
        "What has run, and what waits?": _jobs(),
    }
    number = 0
    for title, panels in sections.items():
        board.with_row(Row(title).id(number := number + 1))
        for panel in panels:
            board.with_panel(panel.id(number := number + 1))
    return board


def _glance() -> list[Any]:
    state = figure(
        "Job state",
        "Of the running job, or else the newest. Waiting: a shard has no worker. Stopped: the job "
        "ended before it converged. Idle: there has been no job.",
        "piag_job_state == 1"
        ' or label_replace(up{job="master"} == 0, "state", "unreachable", "", "")',
        "{{state}}",
    )
    state.text_mode(BigValueTextMode.NAME).color_mode(BigValueColorMode.BACKGROUND)
    for name, shade in _STATE_COLOURS.items():
        state.override_by_name(name, [colour(shade)])

    missing = figure(
        "Missing workers",
        "The shards that have lost their worker, by name, and how many never had one.",
        "piag_shard_missing == 1"
        " or label_replace(piag_workers_expected - scalar(count(piag_shard_missing) or vector(0))"
        ' > 0, "shard", "never seen", "", "")'
        ' or on () label_replace(0 * piag_workers_expected, "shard", "none", "", "")',
        "{{shard}}",
    )
    missing.text_mode(BigValueTextMode.VALUE_AND_NAME).thresholds(colour_steps("green", (1, "red")))

    alerts = figure(
        "Alerts firing",
        "Prometheus lists them at /alerts.",
        'count(ALERTS{alertstate="firing"}) or vector(0)',
    )
    return [
        figure("Job", "The number that starts its id in `piag jobs`; 0 if there is none.", _JOB),
        state,
        figure("Objective", "Of the best audited point.", "piag_objective").decimals(8),
        scientific(figure("Gap", "How far that may be from the optimum; at most 1.", _GAP)),
        figure("Steps", "Iterates that the master has made in this job.", "piag_steps_total"),
        figure("Queued", "Jobs that wait for their turn.", _QUEUED),
        missing,
        alerts.thresholds(colour_steps("green", (1, "red"))),
    ]


def _convergence() -> list[Any]:
    objective = graph(
        "Objective over time",
        "Only audited points count: those that every shard has evaluated.",
        {"objective": "piag_objective"},
    )
    gap = graph(
        "Gap against the tolerance",
        "The relative duality gap or residual, up to 1. The job has converged where the two meet.",
        {"gap": _GAP, "tolerance": "piag_tolerance"},
    )
    nonzeros = graph(
        "Non-zeros", "Coefficients of the best audited point.", {"non-zeros": "piag_nonzeros"}
    )
    return [
        objective,
        scientific(gap).scale_distribution(LOG_SCALE).override_by_query("B", [DASHED]),
        nonzeros.min(0).line_interpolation(LineInterpolation.STEP_AFTER),
    ]


def _delays() -> list[Any]:
    spread = heat_map(
        "Delay heat map",
        "Gradients by their delay: the steps made between an iterate and the use of its gradient.",
        "sum by (le) (increase(piag_gradient_delay_steps_bucket[$__rate_interval]))",
    )
    by_worker = shard_bars(
        "Delay of each worker, in steps",
        "The paper's Figure 3, for this job.",
        {
            "mean": "piag_gradient_delay_mean_steps",
            "standard deviation": "piag_gradient_delay_deviation_steps",
        },
    )
    staleness = graph(
        "Staleness against its bound, in steps",
        "The age of the oldest gradient in use. Only --method piag has a bound; for the other "
        "methods the dashed line is the largest age seen lately, in any job.",
        {
            "staleness": "piag_staleness_steps",
            "{{limit}}": 'label_replace(piag_staleness_bound_steps, "limit", "bound", "", "")'
            " or on () label_replace(max_over_time(piag_staleness_steps[$__range]),"
            ' "limit", "largest seen (no bound)", "", "")',
        },
    )
    silence = graph(
        "Wait for each worker",
        "How long the master has waited for a reply. A frozen or lost worker's line keeps rising.",
        {"{{shard}}": "piag_shard_silent_seconds"},
    )
    split = shard_bars(
        "Compute against network time",
        "A reply's mean time in this job. Network is the rest of the round trip, "
        "and includes --delay.",
        {
            "compute": "piag_compute_seconds_sum / piag_compute_seconds_count",
            "network": "(piag_round_trip_seconds_sum - piag_compute_seconds_sum)"
            " / piag_round_trip_seconds_count",
        },
    )
    return [
        spread,
        by_worker.decimals(1),
        staleness.min(0).override_by_query("B", [DASHED]),
        silence.unit("s").min(0).span(12),
        split.unit("s").span(12),
    ]


def _costs() -> list[Any]:
    pace = graph(
        "Step rate",
        "A pass is one evaluation of every shard.",
        {
            "steps": f"rate(piag_steps_total{_WINDOW})",
            "passes": f"rate(piag_passes_total{_WINDOW})",
        },
    )
    traffic = graph(
        "Bytes",
        "Messages between the master and each shard.",
        {
            "to {{shard}}": f"rate(piag_sent_bytes_total{_WINDOW})",
            "from {{shard}}": f"rate(piag_received_bytes_total{_WINDOW})",
        },
    )
    memory = graph(
        "Memory",
        "Resident memory of each process.",
        {
            "master": 'piag_process_resident_memory_bytes{job="master"}',
            "{{shard}}": "piag_process_resident_memory_bytes"
            " + on (instance) group_left (shard) (0 * piag_worker_rows)",
        },
    )
    return [pace.unit("ops").min(0), traffic.unit("Bps").min(0), memory.unit("bytes").min(0)]


def _jobs() -> list[Any]:
    number = graph(
        "Job over time",
        "The job that the other graphs show: the running one, or else the newest.",
        {"job": _JOB},
    )
    queue = graph("Queue", "Jobs that wait for their turn.", {"queued": _QUEUED})
    outcomes = graph(
        "Job outcomes",
        "Jobs that have ended since the master started, however short they were.",
        {"{{state}}": 'piag_jobs_total or on () piag_job_state{state=~"converged|stopped|failed"}'},
    )
    for state in ("converged", "failed"):
        outcomes.override_by_name(state, [colour(_STATE_COLOURS[state])])
    return [
        panel.min(0).decimals(0).line_interpolation(LineInterpolation.STEP_AFTER)
        for panel in (number, queue, outcomes)
    ]
