"""What a key keeps, part by part. The code that uses a part lies above, so no part imports another's code."""
