"""Counts and shares of events by the minute, for the whole stream and for each of its slices."""
