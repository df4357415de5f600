"""Tables in any file format: finding them, and reading and writing their cells."""
