"""The checked designs of the sources that are not tables in memory."""
