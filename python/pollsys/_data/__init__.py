"""Models from the tables and logs that users hold."""
