"""What every layer shares: errors, result records, the cache, progress and text decoding."""
