import numpy as np
import pytest

from piag.simulator import Fault, FixedLatency, simulate
from piag.simulator.network import Clock, Network
from piag_core.coordination.coordinator import Coordinator
from piag_core.errors import InputError
from piag_core.job.linear import LinearJob
from piag_core.optim.exchange import Dispatcher
from tests.piag_core.job.fitting import fit, objective, optimum, sample, shards_of, spec_of


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"loss": "huber"},
        {"loss": "multinomial"},
        {"non_negative": True, "standardize": True},
        {"l2_ball": 1.0},
    ],
    ids=str,
)
def test_a_path_starts_at_the_smallest_l1_that_zeroes_everything(options):
    x, y = sample(options.get("loss", "logistic"))
    first, second = fit(x, y, path=2, path_ratio=0.98, tol=1e-9, **options).path
    assert first.coefficients.nonzeros == 0
    assert second.coefficients.nonzeros > 0


@pytest.mark.parametrize("method", ["secant", "lbfgs"])
def test_every_point_of_a_path_is_the_optimum_of_its_own_problem(method):
    x, y = sample(rows=150)
    result = fit(x, y, path=5, l1=1e-3, method=method)
    assert result.l1 == result.path[-1].l1 == pytest.approx(1e-3)
    for point in result.path:
        assert point.outcome.status == "converged"
        assert point.outcome.objective == pytest.approx(optimum(x, y, l1=point.l1), rel=1.1e-6)


def test_cross_validation_refits_the_lowest_held_out_loss_on_all_rows():
    x, y = sample(rows=120, columns=30)
    result = fit(x, y, cv=3, path=8, path_ratio=0.01, l2=1e-3)
    means = [np.mean(point.held_out_losses) for point in result.path]
    assert 0 < np.argmin(means) < 7
    assert result.l1 == result.path[np.argmin(means)].l1
    assert result.outcome.objective == pytest.approx(optimum(x, y, l1=result.l1, l2=1e-3), rel=2e-6)


def test_a_master_that_crashes_during_cross_validation_gives_the_same_table():
    x, y = sample(rows=120)
    spec = spec_of(cv=3, path=4, l2=1e-3, tol=1e-11)
    crashes = [Fault("master_crash", at, 1.0) for at in np.arange(3.5, 200, 11)]
    calm, crashed = (
        simulate(LinearJob(spec), shards_of(x, y), FixedLatency(), faults=faults)
        for faults in ([], crashes)
    )
    assert crashed.outcome.status == "converged"
    assert crashed.outcome.passes != calm.outcome.passes
    for one, other in zip(calm.path, crashed.path, strict=True):
        assert one.l1 == pytest.approx(other.l1)
        assert one.held_out_losses == pytest.approx(other.held_out_losses, rel=1e-4)


def test_a_class_of_two_rows_survives_five_folds_and_one_of_a_single_row_is_refused():
    x, y = sample(rows=100)
    y[:2] = 2
    options = {"loss": "multinomial", "cv": 5, "path": 3, "l2": 0.01}
    assert fit(x, y, **options).outcome.status == "converged"
    with pytest.raises(InputError, match="has a single row"):
        fit(x[1:], y[1:], **options)


def test_a_path_goes_on_past_a_fit_that_does_not_converge_and_says_so():
    x, y = sample()
    result = fit(x, y, l1_values=(10.0, 1e-2, 1e-2, 1e-2, 1e-2), max_steps=2, split=1)
    statuses = [point.outcome.status for point in result.path]
    assert (statuses[0], statuses[1], statuses[-1]) == ("converged", "max_steps", "converged")
    assert result.outcome.status == "max_steps"
    assert f"{statuses.count('max_steps')} of the 5 fits" in result.outcome.message
    assert "the first at l1 = 0.01:" in result.outcome.message


@pytest.mark.parametrize("cv", [0, 3])
def test_a_resumed_job_goes_back_to_the_fits_that_had_no_certificate(cv):
    x, y = sample()
    options = {"l1_values": (10.0, 1e-2, 1e-3), "cv": cv, "method": "lbfgs"}

    def run(resume=None, **more):
        job = LinearJob(spec_of(**options, **more))
        network = Network(job, shards_of(x, y), FixedLatency(), clock := Clock(), ())
        return Coordinator(job, network, clock).run(resume=resume), job.snapshot()

    short, state = run(max_steps=2)
    assert (short.outcome.status, len(short.path)) == ("max_steps", 3)
    (resumed, _), (fresh, _) = run(state), run()
    assert resumed.outcome.status == "converged"
    for ours, theirs in zip(resumed.path, fresh.path, strict=True):
        assert ours.outcome.status == "converged"
        assert ours.outcome.objective == pytest.approx(theirs.outcome.objective, rel=1e-6)
        assert ours.held_out_losses == pytest.approx(theirs.held_out_losses, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"l1": 50.0}, "already zeroes every"), ({"lower": 1.0}, "constraints rule out")],
)
def test_a_path_that_cannot_be_followed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(*sample(), path=5, **options)


@pytest.mark.parametrize("method", ["secant", "lbfgs", "piag"])
@pytest.mark.parametrize("label", [0.0, 2.0, 0.1, -1e9 / 7])
def test_cross_validation_of_a_constant_label_gives_the_intercept_alone(label, method):
    x, _ = sample(rows=70)
    result = fit(x + 0.3, np.full(70, label), loss="squared", cv=3, path=3, method=method)
    assert result.outcome.status == "converged"
    assert [point.coefficients.nonzeros for point in result.path] == [0] * 3
    assert result.coefficients.intercept == pytest.approx([label], rel=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "squared"},
        {"loss": "logistic", "cv": 3},
        {"loss": "logistic", "method": "piag"},
        {"loss": "poisson", "l1": 0.5},
        {"loss": "multinomial", "standardize": True},
        {"loss": "huber", "l2_ball": 1.0},
    ],
    ids=str,
)
def test_a_path_over_constant_features_gives_the_intercept_alone(options):
    _, y = sample(options["loss"], rows=70)
    # The paper's method does not scale columns, so a large one would only make its steps tiny.
    row = [0.1, 0.7] if options.get("method") == "piag" else [0.1, 7.0, 1e6 / 3]
    result = fit(np.tile(row, (70, 1)), y, path=3, **options)
    best = optimum(np.zeros((70, 1)), y, options["loss"], l2=1.0)
    assert [point.outcome.status for point in result.path] == ["converged"] * 3
    assert [point.coefficients.nonzeros for point in result.path] == [0] * 3
    assert result.outcome.objective == pytest.approx(best, rel=1.1e-6)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_a_weak_feature_on_any_scale_still_has_a_path(scale):
    x, y = np.array([[1.0], [-1.0]] * 20), np.array([1.0, 1.0, -1.0, -1.0] * 10)
    result = fit(x * scale, 1e3 + y + 1e-4 * x[:, 0], loss="squared", path=2)
    assert result.path[0].l1 == pytest.approx(1e-4 * scale, rel=1e-6)


@pytest.mark.parametrize("cv", [0, 2])
def test_a_path_abandoned_at_any_moment_claims_nothing_false_of_its_model(cv):
    x, y = sample(rows=90)
    job = LinearJob(spec_of(path=3, path_ratio=0.05, cv=cv, method="secant"))
    shards = shards_of(x, y, 2)
    plan = job.plan({name: s.describe(job.spec.reading, job.target) for name, s in shards.items()})
    shards = list(shards.values())
    dispatcher = Dispatcher(job.run([shard.prepare(plan) for shard in shards]))
    waiting, proved = dispatcher.start(), {}
    while not dispatcher.done:
        best = job.abandon("interrupted", "")
        if best and best.outcome.certificate.lower_bound is not None:
            assert objective(best, x, y) == pytest.approx(best.outcome.objective, rel=1e-9)
            proved[best.l1] = best.outcome.certificate.lower_bound
        request = waiting.pop(0)
        waiting += dispatcher.deliver([shards[request.shard].evaluate(request)])
    assert proved
    for l1, lower_bound in proved.items():
        assert lower_bound <= optimum(x, y, l1=l1) * (1 + 1e-7)


@pytest.mark.parametrize(
    ("options", "message"), [({"cv": 10**9}, "more than the 400 rows"), ({"seed": 2**64}, "--seed")]
)
def test_a_count_that_no_worker_could_take_is_refused_first(options, message):
    with pytest.raises(InputError, match=message):
        fit(*sample(), **options)
