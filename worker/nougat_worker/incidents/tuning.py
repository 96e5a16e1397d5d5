"""Every number of the incidents that was chosen by measurement. docs/incidents.md has the data."""

PAGE_ABOVE = 4.0
TOGETHER = 20 * 60.0  # seconds within which alarms begin together
MEMORY = 7 * 86_400.0  # seconds for which an alarm counts towards how restless its key or its fleet is
SECONDS_A_SAMPLE = 60.0  # where samples have no times

# If n times a few other series of its key have had alarms lately, an alarm's strength is divided by a power of n.
FEW_SERIES = 4
FRESH, REPEATED = 1 / 3, 3 / 2
ALIKE = 2.0  # an earlier alarm makes this one a repeat unless this is so many times as strong

STORM_KEYS = 5  # beyond the usual number
STORM_RATE = 4.0  # times the usual rate of such alarms
STORM_LULL = 2 * 3600.0  # seconds over which a storm must keep that rate, to take in more keys
STORM_LASTS = 86_400.0  # the latest seconds, which are left out of the usual rate since they may hold the storm itself
ONE_PAGE = 15.0  # seconds; Alertmanager waits this long for the rest of a page
