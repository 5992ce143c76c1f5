"""Records as plain data, and back. docs/formats.md describes the format."""
