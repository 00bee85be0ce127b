import numpy as np
import pytest

from piag_core.coordination.link_meter import LinkMeter
from piag_core.coordination.link_speed import triangle
from piag_core.data.schema import Schema
from piag_core.optim.exchange import Report, Request
from piag_core.shard import Plan, Profile

WIDTH = 1000
SLOW, FAST = 64e-6, 64e-9
"""Seconds a number, at 1 Mbit/s and at 1 Gbit/s."""


class Site:
    """One shard, whose Hessian is quoted before each request for a gradient."""

    def __init__(self, latency, number_seconds, forming=0.0):
        self.forming = forming
        self.latency, self.number_seconds = latency, number_seconds
        zeros = np.zeros(WIDTH)
        profile = Profile(1.0, np.arange(WIDTH), zeros, zeros, np.zeros(1), hessian_cost=1.0)
        plan = Plan(Schema("indexed", "real", WIDTH), "squared", intercept=False)
        self.meter, self.now, self.samples = LinkMeter(plan, [profile]), 0.0, 0

    def quote_after(self, gradients, pause=0.0):
        for _ in range(gradients):
            self.meter.quote(WIDTH, 0)
            self.evaluate(pause)
        return self.meter.quote(WIDTH, 0)

    def evaluate(self, pause=0.0):
        sent = self.meter.asked(Request(0, 0, np.zeros(WIDTH)), self.now)
        order = len(sent.block) if sent.hessian else 0
        self.samples += sent.hessian
        computing = self.forming * sent.hessian
        self.now += pause + computing
        self.now += self.latency + (WIDTH + triangle(order)) * self.number_seconds
        report = Report(
            0, 0, 1.0, sent.point, np.eye(order) if order else None, compute_seconds=computing
        )
        assert self.meter.answered(report, self.now).hessian is None


def test_equal_round_trips_of_a_far_and_a_narrow_link_are_told_apart():
    far, narrow = Site(WIDTH * SLOW, FAST), Site(WIDTH * FAST, SLOW)
    assert far.quote_after(3) < 1
    assert narrow.quote_after(3) == pytest.approx(WIDTH / 2, rel=0.01)


def test_the_time_to_form_a_sample_is_not_blamed_on_the_link():
    assert Site(0.001, FAST, forming=5.0).quote_after(1) < 8


def test_a_link_that_is_not_asked_about_is_not_sampled():
    site = Site(0.01, SLOW)
    for _ in range(50):
        site.evaluate()
    assert site.samples == 0


def test_samples_take_a_small_share_of_a_slow_link():
    site = Site(0.0, SLOW)
    site.quote_after(400)
    assert site.now < 1.1 * 400 * WIDTH * SLOW


def test_a_pause_in_the_first_gradient_does_not_pass_for_latency():
    site = Site(0.001, SLOW)
    site.evaluate(pause=1.0)
    assert site.quote_after(2) > 8
    assert site.quote_after(5) > 400


def test_a_pause_in_a_sample_is_soon_forgotten():
    site = Site(0.05, FAST)
    site.quote_after(2)
    assert site.quote_after(1, pause=600.0) > 8
    assert site.quote_after(40) < 1


def test_a_link_that_has_recovered_is_noticed():
    site = Site(0.05, SLOW)
    assert site.quote_after(50) > 200
    site.number_seconds = FAST
    assert site.quote_after(200) < 1
