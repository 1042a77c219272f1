"""Python loops whose count is symbolic. A run passes through each body once, as any iteration would."""
