"""The public verb `risk_report`, and its result."""
