"""Every number of the long memory that was chosen by measurement. docs/detection-quality.md has the data."""

# Gauges
WILD = 4.0  # a stronger look is not learned, so that one fault does not blind a key to the next
GROUP = 8  # looks that give one peak, so that one event does not fill all the places
YOUTH = 48.0  # looks; after so few, the usual worst is taken to be twice what has been seen
FEWEST_LOOKS = 16  # before a gauge judges
YOUNGEST = 128  # rows before anything is judged, however short the window
STRONGER = 1.1  # an excursion is reported again when it has grown by this factor
CALM = 64  # rows under the bar that end an excursion, so that a ragged one counts once
PATIENCE = 16  # blocks, after which even a wild excursion is learned, so that the next change can be seen
LEAST_PATIENCE = 128  # rows
ALIKE = 2.0  # wild excursions within this factor of each other are repeats
FIRST_GENERATION = 256  # rows; the novelties of a key's very first rows must soon be forgotten
GENERATION_GROWTH = 2  # a generation lasts so many times the key's age
LONGEST_GENERATION = 2**18  # rows

# The least that a usual worst can be
LEAST_SHARE = 0.05  # of the feature's range: a clean signal has no noise to set one
LEAST_DRIFTS = 0.4  # for a level, in the moves that it typically makes while it waits to be learned
ADRIFT = 2.5  # more of those for a level that has never swung back, since a wanderer keeps setting records
ADRIFT_SWINGS = 16.0  # that halve this
MOST_DRIFT = 0.35  # of the range; a cycle moves across all of its own, and a slow ramp must still stand out
LEAST_ROUGH_SHARE = 0.1  # of the range of the roughness itself
LEAST_LEAPS = 4.0  # for a pulse, in typical leaps; normal noise stays under it

# Habits
SETTLING = 512  # looks that a typical size is averaged over
MEAN_ROWS = 512  # that the mean follows; a fault must not leave it outside the cycle, where no swing would cross it
OLDEST_ROW = 128  # a value is compared with the one before it and with one up to so far back; a power of two
DEPENDENCE_ROWS = 4096  # that this comparison is averaged over
LIKELY = 3.0  # standard errors, before a feature is judged as one that depends on its past
SURE = 4.5  # before it is given room for shapes, which it then keeps; so chance must never reach this
RESTLESS = 0.25  # of that test's votes; noise that switches level every few windows gets half as many
FIRST_LONG_SCALE = 3  # means of fewer independent values have their heavy tails, so those scales do not judge them
FINE = 0.25  # of the range; a smallest step under this is one count of a converter, and no switch between modes

# Shapes and pulses
LONGEST_WATCH = 2**16  # rows; they judge once they have watched this long, or for as long as the key lived without
PULSE_ROWS = 32  # within which a leap must come back
PULSE_REST = 1 / 3  # of its height, that may be left then
PAIR_WITHIN = 256  # rows; a spike with another so near is no corrupt sample
PULSE_EVERY = 1000  # rows; what comes less often than this is not usual, however many times it has come

# Stays
SHORTEST_FROZEN = 32  # rows
SHORTEST_DUTY = 16  # rows, at a value where the feature often rests
SHORTEST_CATEGORY = 3  # rows
FAMILIAR = 16  # stays at one value, after which it is held against its own
FEWEST_STAYS = 8  # a number that has hardly ever moved is not frozen
STAY_LOOKS = 300.0  # real stays have a heavier tail than an exponential, so they get this small a part of the budget
NEVER_STAYED = 0.3  # rows that stand for the record at a value that is new, which makes a new mode critical
TOLD_AGAIN = 6  # times its allowed length, at which a stay that was only a little too long is reported again

# Plateaus
PLATEAU_SHARE = 0.02  # of the feature's range: the least usual distance from the known levels
STEADY = 2.0  # times that a new plateau is farther from the known ones than it wobbles
FEWEST_SWINGS = 8.0  # a level that has swung less may be drifting, and has no plateaus to speak of
