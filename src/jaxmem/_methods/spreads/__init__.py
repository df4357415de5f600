"""Calendar-spread options."""
