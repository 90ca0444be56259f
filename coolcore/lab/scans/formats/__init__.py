"""A reader for each format. Each returns columns and warnings, and knows nothing of what will be chosen."""
