"""The watcher that asks NOUGAT: where a change began, what it moved, and whether it lasted."""
