"""A key's state as bytes, and back, in every format that has been released."""
