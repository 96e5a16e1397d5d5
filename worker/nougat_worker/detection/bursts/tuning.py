"""Every number of the burst watcher that was chosen by measurement. docs/detection-quality.md has the data."""

import numpy as np

from nougat_worker.detection.state.bursts import DAY

# Evidence, which is minus the logarithm of a chance
SHARE_OF_THE_BUDGET = 0.1  # the other watchers spend the rest
BY_CHANCE, STANDS_OUT = 3.0, 6.0  # a channel adds to the others' only what it has beyond the first of these
RISE, FALL = 1 / 3, 1 / 200  # of the way to each swell's height, so that one near miss does not blind a key

# Pace; the arrays go by a run's length
POWERS = np.array([0.0, 4.5, 7.0, 8.5, 10.0])  # Poisson's would be the length less one
BUSY_DAY = 3600 * np.array([0.0, 2, 4, 6, 8])  # any key may have a day with runs this fast, so there the power is 1
MOST_SLOWER = np.array([0.0, 10, 4, 4, 4])  # than the record pace of half the length; with Poisson's it is less
POWER_ON_THE_FIRST_DAY = 0.6  # of the usual, since a key may have seen nothing but a night
LEAST_AGE = 16  # samples since a run, at which it is learned; or its length

# Likeness
SPREAD_SAMPLES = 32  # that a feature's usual spread is taken from
ALIKE_WITHIN = 3.0  # a factor, so that a new price is no burst
COMMON_NUMBER, COMMON_CATEGORY = 0.1, 0.3  # shares of the earlier samples; a run of what is common is a clump
WORTH_OF_A_NUMBER = 0.7  # real amounts come in clumps, so the test overstates, and more so where the key's own do

# A burst's end
TELLS_PACE, TELLS_SHARE = 16, 48  # the latest samples, which tell whether it goes on
CLEARLY_FASTER = 3.0  # than the record, so that its end will show in its pace
USUAL_IN_A_ROW = 16  # samples that end it, however odd the earlier ones were
LONGEST_PAUSE = 5.0  # times the slowest mean gap
STILL_ODD = 0.2  # of the latest samples
LASTING_SAMPLES, LASTING_UNTIMED_SAMPLES = 48, 1024  # before it can be the key's new way

# Repeats
FORGOTTEN_AFTER = 100 * DAY  # longer than a quarter
SAME_TIME_OF_DAY = 2 * 3600.0  # seconds either way, which allows for a change of clocks
SAME_PACE = 10.0  # a factor; a few samples of a batch can come that much closer by chance
