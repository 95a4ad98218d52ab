"""netCDF files, spreadsheets, file names, and the cache."""
