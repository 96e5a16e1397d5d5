"""The watcher that says when a fault is over: when all that it moved is back within what the key did before."""
