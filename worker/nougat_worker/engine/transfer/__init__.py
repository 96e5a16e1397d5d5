"""What keys have learned, apart from any offsets: as a file, and on its way into another partition."""
