"""The public verbs that join files, fitting and reports."""
