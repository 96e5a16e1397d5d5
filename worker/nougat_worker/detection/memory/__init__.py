"""The watcher that remembers what each feature has done, and finds what it never has."""
