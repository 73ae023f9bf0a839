"""Planning, writing back, live servers, reports and the command line."""
