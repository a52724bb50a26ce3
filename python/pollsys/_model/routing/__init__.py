"""The rules by which a server chooses its next queue."""
