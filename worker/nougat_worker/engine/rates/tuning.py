"""Every number of the rates watcher that was chosen by measurement. docs/rates.md has the data."""

SPANS = (2, 5, 15, 45, 120)  # intervals; the longest is also how long an interval waits to be learned
EVIDENCE = 13.0  # nats that an alarm needs, beyond the logarithm of the number of slices
BACK = 8.0  # nats for the usual level and against the alarm's, that end it
LASTING = 86_400.0  # seconds after which a change is the new way, unless it is a fall in a share

# A share
SHARES_FADE = 7 * 86_400.0  # seconds
BORROWED = 40.0  # events' worth of the whole stream's share, that a slice starts with
MOST_EVENTS = 5000.0  # more say no more, since a real share wanders by half a point anyway
FIRST_CLUMPING = 1.5  # times the binomial variance, as retries come in runs

# A count
WEEKS_REMEMBERED = 6
SCALE_FADES = 4 * 3600.0  # seconds over which today is found to be busier or slacker than usual
SCALE_BORROWED = 40.0  # events' worth of being as usual
FIRST_SPREAD, LEAST_SPREAD = 0.2, 0.03  # of a count about what is expected, beyond chance, as a share of that
TELLING_COUNT = 30.0  # expected events, from which chance no longer hides that spread

# Both kinds of spread
SPREADS_BORROWED = 240.0  # intervals' worth of their first values
SPREADS_FADE = 10_000.0  # intervals
MOST_SURPRISE = 9.0  # times the variance, that one interval may teach

# Causes
OWN_PART, OWN_DEVIATIONS = 0.4, 4.0  # of its excess that other causes must leave, for a slice to be one itself
