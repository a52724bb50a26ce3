"""Reading and writing models as TOML files, and helpers for writing any file safely."""
