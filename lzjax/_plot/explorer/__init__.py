"""The explorer: a view of a sweep as one HTML page, with the scripts that run in it."""
