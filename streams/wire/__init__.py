"""Events as JSON, in both directions. `codec` is the way in."""
