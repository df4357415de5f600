"""What a fit shows to people: its summary, its plots and its report."""
