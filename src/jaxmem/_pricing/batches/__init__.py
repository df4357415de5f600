"""The steps of `price`, in order: checks, grouping, solving and assembly."""
