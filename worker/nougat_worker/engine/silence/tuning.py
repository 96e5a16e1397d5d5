"""Every number of the silence watcher that was chosen by measurement. docs/silence.md has the data."""

from nougat_worker.engine.silence.rows import DAY, HOUR

# Gaps
MOMENTS_TO_JUDGE = 24  # fewer gaps say too little of the longest
GAPS_REMEMBERED = 512
MOST_EVIDENCE = 24.0  # real rates wander by a fifth or so from hour to hour, however long they were watched
PACE_LASTS = 28 * DAY  # older gaps say little of today's pace, so a slow key is never very sure of its own
YOUNG = 2 * DAY  # until then a key may not have seen its slackest hours
CLOCKWORK = 1.8  # evidence for each gap, of at most 2, where gaps are within a third or so of their mean
SLACK_SPELL = HOUR / 4

# Pauses
RUN_GOES_ON = 36 * HOUR  # so that what comes daily is one run
PAUSES_LAST = 30 * DAY
PAUSE_MARGIN = 1.5  # times a habitual pause, since the next may be a little longer
REPEATS_FOR_A_HABIT = 3  # for a key that knows its week, since two outages in two days are not rare

# The week, which only a busy key is given room for
MOMENTS_FOR_A_WEEK = 128
BUSY_GAP = DAY / 10
EVIDENCE_FOR_A_WEEK = 32
WEEKS_REMEMBERED = 6
PART_OF_AN_OUTAGE = 1 / 3  # that a week learns; the whole would outweigh a hundred usual gaps

# Excuses
LONG_WEEKEND = 3 * DAY
SHORTEST_NIGHT = 4 * HOUR
LULLS_IN_LEARNED_WAIT, LULLS_IN_GIVEN_WAIT = 8, 2  # a lull excuses a key whose wait is at most so many times as long
MOST_EXCUSES = 4  # where the other keys send seldom, every step of the clock is a lull
