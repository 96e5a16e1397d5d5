"""Why the compiled loop hands a key to Python. Each is a bit, since several can come at one sample."""

NOTHING = 0
NEEDS_ROOM = 1  # for the dictionary, or for the samples of a key that waits; the sample is not done yet
RAISE = 2  # NOUGAT's score has crossed its threshold
JUDGE = 4  # NOUGAT's episode can be judged
NOTIFY = 8
FOUND = 16  # by the long memory
DUE = 32  # an open alarm can be judged, or a pending finding ruled on
BURST_BEGINS = 64
BURST_IS_OVER = 128
BURST_LASTS = 256
RETURNED = 512  # a fault is over
NEEDS_SHAPES = 1024  # a feature has proved to depend on its past, so its shapes are worth remembering
