"""Every number of the arbiter that was chosen by measurement. docs/detection-quality.md has the data."""

CRITICAL = 5.0  # the strength from which an alarm is critical
WORSE = 4.0  # times as strong as its alarm, at which a fault gets a new one
GATHERING = 3  # rows in which a finding may grow, and other features may agree with it
ONSET = 8  # rows; what begins in two features this close together is one fault, and so short a measure shows growth
AGREEING = 3  # features whose findings, however weak or brief, do not come together by chance
SURE_ALONE = 8.0  # the strength that needs no agreement, however many features there are
# Test windows over which counts of repeats fade, so that a key which changes rarely has no routine. A switch is plainly
# the same as one long ago, and any other change less so.
SWITCHES_FADE, OTHERS_FADE = 1500, 500
PAST_A_WARNING = 3.0  # the strength of passing a warning limit, which alone does not page
PAST_A_LIMIT = 10.0  # the strength of passing a limit that an operator has set, which must be enough to page

# Verdicts
SAME_SIZE, SAME_HEIGHT = 1.5, 1.25  # findings within this factor of each other are the same again; and pulses
