"""Every number that was chosen by measurement to describe one of NOUGAT's changes."""

LASTING_SIGMAS = 2.5  # by which later rows must still differ from those before the change
MOVED = 0.5  # of the largest share, for a feature to count as moved
MOST_MOVED = 8  # features
EDGE_ROWS = 8  # on either side of a change, which show how abrupt it was
CLEAR_CUT = 2.0  # spreads between two levels, for a switch
CREEPING_DAYS = 14  # prices drift, and a modest move of amounts that took this long to show is nothing to act on
