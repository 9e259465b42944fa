"""Files for people to read: the report as a web page, and its tables for a paper."""
