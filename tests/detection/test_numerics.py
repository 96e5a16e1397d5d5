"""The compiled arithmetic against NumPy's, over long runs."""

import numba
import numpy as np
import pytest

from nougat_worker import DetectorBank, DetectorSettings, FeatureKind
from nougat_worker.detection.methods import METHODS
from nougat_worker.detection.state.rows import copy_rows
from nougat_worker.native.numerics import exp, log, median
from tests.detection.equations import kernel
from tests.detection.signals import noise


def test_exp_and_log_are_accurate():
    both = numba.njit(lambda x, y: (exp(x), log(y)))
    powers, numbers = np.linspace(-59, 700, 3001), np.exp(np.linspace(-700, 709, 3001))
    results = np.array([both(x, y) for x, y in zip(powers, numbers, strict=True)])
    np.testing.assert_allclose(results, np.column_stack([np.exp(powers), np.log(numbers)]), rtol=2e-14)


def test_the_median_is_exact_with_ties_and_order():
    of = numba.njit(lambda values, count: median(values, count))
    for count in range(1, 80):
        for values in (noise(count, count), noise(count, count).round(), np.arange(float(count)), np.ones(count)):
            expected = np.median(values)
            assert of(values, count) == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize("method", ["symmetric", "paper"])
def test_after_ten_million_samples_the_sliding_sums_agree_with_fresh_ones(method):
    bank = DetectorBank(DetectorSettings(method=method, false_alarm_every=1e12), (FeatureKind.NUMBER,))
    slots = np.full(100_000, bank.open())
    for seed in range(100):
        bank.process(slots, noise(seed, 100_000, 1), slots)

    key = bank._key(0)
    rows, size, reference = key.rows.count, key.dictionary.size, key.windows.reference
    points = copy_rows(METHODS[method].points(key, bank._plan), rows - 64 - reference, rows)
    k = kernel(points, key.dictionary.elements[:, :size].T, key.dictionary.bandwidth)
    np.testing.assert_allclose(key.windows.test_sum[:size], k[reference:].sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(key.windows.reference_sum[:size], k[:reference].sum(axis=0), atol=1e-9)
    centred = k - k.mean(axis=0)
    inverse = np.linalg.inv(centred.T @ centred + 1e-3 * len(k) * np.eye(size))
    expected = k[:reference].T @ k[:reference] if method == "paper" else inverse
    np.testing.assert_allclose(key.windows.matrix[:size, :size], expected, atol=1e-9)
    if method == "symmetric":
        difference = k[reference:].mean(axis=0) - k[:reference].mean(axis=0)
        chi_square = difference @ inverse @ difference * reference * 64 * (len(k) - 1) / len(k)
        assert key.symmetric.statistic == pytest.approx(chi_square)
