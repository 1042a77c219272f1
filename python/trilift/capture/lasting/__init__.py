"""Python state that outlives a call, and the check that no call depends on what another has left in it."""
