"""The arbiter: it rules on what the watchers find, and writes the alarms."""
