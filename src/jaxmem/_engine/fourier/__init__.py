"""From a transform to option prices."""
