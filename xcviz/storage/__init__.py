"""netCDF files, the cache, and readers of users' files."""
