"""Turns a detector's settings into the numbers that compiled code reads."""

import math

import numpy as np

from nougat_worker.detection.bursts.watcher import burst_threshold
from nougat_worker.detection.defaults import TRAITS
from nougat_worker.detection.kinds import FeatureKind
from nougat_worker.detection.memory.gauges import bar_for
from nougat_worker.detection.prepare.preparation import AUTOMATIC_GAP
from nougat_worker.detection.settings import DetectorSettings
from nougat_worker.detection.signals import Signal
from nougat_worker.detection.state.plan import METHOD_NUMBERS, Plan
from nougat_worker.detection.state.preparation import bins_of
from nougat_worker.detection.state.sizes import Sizes, whole_vectors
from nougat_worker.native.blocks import Layout
from nougat_worker.units import parse_duration


def make_plan(settings: DetectorSettings, kinds: tuple[FeatureKind, ...], signals: tuple[Signal, ...]) -> Plan:
    sizes = Sizes(settings, len(kinds), whole_vectors(settings.dictionary_limit))
    traits, period, gap = TRAITS[settings.method], settings.period, settings.gap_rule
    plan = Layout(Plan, sizes).new()
    plan.method = METHOD_NUMBERS[settings.method]
    plan.features, plan.kinds, plan.lags = len(kinds), np.array(kinds), settings.lags
    plan.test, plan.reference, plan.ring = settings.test_window, settings.reference_window, sizes.ring
    plan.first_reference = traits.first_reference(plan.reference, plan.test)
    plan.limit, plan.scaled, plan.filter = settings.dictionary_limit, settings.scaled, settings.median_filter
    plan.period = parse_duration(period, "period") if isinstance(period, str) else period or 0
    plan.period_is_time, plan.bins = isinstance(period, str), bins_of(sizes)
    plan.gap = AUTOMATIC_GAP if gap is True else int(gap)
    plan.false_alarm_every, plan.threshold = settings.false_alarm_every, settings.threshold or 0.0
    plan.bandwidth, plan.step = settings.bandwidth or 0.0, settings.step_size or 0.0
    plan.regularization = traits.regularization if settings.regularization is None else settings.regularization
    plan.coherence = settings.coherence or traits.coherence
    plan.remembers, plan.routine_after = settings.remembers, settings.routine_after or math.inf
    plan.spikes, plan.bar = settings.spikes, bar_for(settings.false_alarm_every)
    plan.is_counter, plan.turn, plan.least_change, plan.least_share, plan.direction, plan.is_pace = np.array(
        signals, float
    ).T
    plan.has_counters, plan.has_angles = bool(plan.is_counter.any()), bool(plan.turn.any())
    plan.bursts = settings.bursts
    plan.burst_threshold = burst_threshold(plan.false_alarm_every, len(kinds))
    if settings.dictionary:
        plan.fixed_dictionary = np.array(settings.dictionary)
    return plan
