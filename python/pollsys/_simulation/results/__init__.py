"""The results that users get, and their warnings."""
