"""Alarm events in; ranked incidents and their pages out. It has no clock and does no I/O."""
