"""An operator's verdicts: what they say, from which offset they hold, and what they do to keys."""
