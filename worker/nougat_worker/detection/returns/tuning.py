"""Every number of the returns watcher that was chosen by measurement."""

TURNS = 1.25  # of its cycle for which a key must stay home, since a fault may show in only a part of each
LONGEST_TURN = 2**14  # rows; an orbit at one sample a second is shorter, and so is a day at one in ten seconds
PAUSES = 2  # a fault that has hidden before must now stay away for so many times as long
LIFE_SHARE = 0.25  # of its life before the fault: no key waits longer, so a first eclipse ends with the next sunrise
FOREIGN_STEP = 1.5  # times the feature's own largest; a step home of this size is the fault's end, and not the cycle's
SMOOTHING = 32  # a moving reading spans so many rows for a shift of one deviation, which keeps it from flickering
SHIFTED = 3.0  # standard errors by which a mean, a roughness or a share must have moved to be a mark
FARTHER = 0.25  # of all the levels that a fault has spanned; to go farther than that beyond them is another fault
FIRST_TURNS = 2  # of a cycle, which it takes to see all the levels that a fault has moved it to
SHORT_PAUSE = 2  # test windows; what shows again within these is the same fault
ALIKE = 0.4  # of a leap, by which the one that undoes it may differ
CREEP = 8  # test windows; a fault that has not gone farther for this long has settled, and the next drift is another
